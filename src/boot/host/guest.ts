import { setTimeout as sleep } from "node:timers/promises";
import { keysOf } from "../../base/choice.js";
import { MIB, SECTOR_BYTES } from "../../base/units.js";
import { type KernelReport, kernelReportIn } from "./console.js";
import { BAD_AREA, BUSES, badSectorsOf, busOf, type GuestDisk } from "./disks.js";
import { FEATURES, type Feature, type Gap, mappedBytes } from "./features.js";
import { BAD_FILE } from "./file-systems.js";
import { fileSteps, type GuestProgram, stepsOf, wireText } from "./guest-program.js";
import { bootError, type Launcher } from "./launcher.js";
import { CommandFailed, GuestStopped, type Machine } from "./machine.js";
import { parametersFor } from "./modules.js";
import { type Observation, observationIn } from "./observation.js";

const TRACING = "/sys/kernel/tracing";
const DEBUG = "/sys/kernel/debug";
const THP = "/sys/kernel/mm/transparent_hugepage";

/** A guest has hung if it gives no answer for this long, or for twice its boot time if that is longer. */
const MIN_HANG_MS = 8000;
const HANG_MS_PER_MIB = 200;

/** The files of a queue's folder that hold limits. */
export const QUEUE_FILES = [
  "logical_block_size",
  "physical_block_size",
  "dma_alignment",
  "max_sectors_kb",
  "max_segments",
  "max_segment_size",
  "virt_boundary_mask",
  "chunk_sectors",
  "nomerges",
  "scheduler",
  "nr_requests",
  "write_cache",
  "fua",
];

/** A disk as the guest has it. */
export interface FoundDisk {
  /** For each copy: its name, and its number, as `259:0`. */
  nodes: { name: string; number: string }[];
  /** Its limits as sysfs shows them. */
  queue: Record<string, string>;
}

/** One boot of a kernel. Its init only runs commands, so the setup is here. */
export class Guest {
  release = "";
  /** As uname -v gives it. */
  version = "";
  readonly features = new Set<Feature>();
  private readonly moduleErrors: string[] = [];
  private readonly disks = new Map<GuestDisk, FoundDisk | Gap>();
  private readonly claimed = new Set<string>();
  private openPaths = "";
  /** The steps that made the open files, as long as the files are unchanged. */
  private fileShape = "";

  private constructor(
    private readonly launcher: Launcher,
    private readonly machine: Machine,
  ) {}

  static async boot(launcher: Launcher): Promise<Guest> {
    const guest = new Guest(launcher, await launcher.launch());
    try {
      await guest.setUp();
    } catch (error) {
      throw error instanceof GuestStopped ? bootError(launcher.kernel.path, error) : error;
    }
    return guest;
  }

  stop(): void {
    this.machine.stop();
  }

  private get hangMs(): number {
    return Math.max(MIN_HANG_MS, 2 * this.launcher.bootMs);
  }

  /** Setting up may be slow, and is not what is under test. */
  private ask(command: string): Promise<string[]> {
    return this.machine.ask(command, 4 * this.hangMs);
  }

  /** Runs a command, and returns its error message if it failed. */
  private async errorOf(command: string): Promise<string | null> {
    try {
      await this.ask(command);
      return null;
    } catch (error) {
      if (error instanceof CommandFailed) return error.message;
      throw error;
    }
  }

  private async put(path: string, text: string | number): Promise<boolean> {
    return (await this.errorOf(`put ${path} ${text}`)) === null;
  }

  private async setUp(): Promise<void> {
    const { moduleNames, commandLine } = this.launcher;
    for (const name of moduleNames) {
      const failure = await this.errorOf(`insmod /${name} ${parametersFor(name, commandLine)}`);
      if (failure) this.moduleErrors.push(`${name}: ${failure}`);
    }
    await this.errorOf(`mount tracefs none ${TRACING}`);
    const hasDebugFs = (await this.errorOf(`mount debugfs none ${DEBUG}`)) === null;
    // No background task may move pages or write during a batch.
    for (const setting of ["compaction_proactiveness", "dirty_writeback_centisecs"])
      await this.put(`/proc/sys/vm/${setting}`, 0);
    await this.put(`${THP}/khugepaged/scan_sleep_millisecs`, 86_400_000);
    const [release, version, ...reported] = await this.ask("features");
    Object.assign(this, { release, version });
    const found: Partial<Record<Feature, boolean>> = {
      log: reported.includes("log") && (!hasDebugFs || (await this.rearmWarnings())),
      thp: await this.put(`${THP}/enabled`, "madvise"),
      folios: (await this.ask(`ls ${THP}/hugepages-64kB`)).includes("enabled"),
      hugetlb: await this.put("/proc/sys/vm/nr_hugepages", 16),
      failslab: await this.startFaultInjection(),
    };
    for (const feature of keysOf(FEATURES))
      if (found[feature] ?? reported.includes(feature)) this.features.add(feature);
  }

  /** A WARN or BUG that came outside any batch. */
  async kernelReport(): Promise<KernelReport | null> {
    return kernelReportIn(await this.ask("log"));
  }

  private async startFaultInjection(): Promise<boolean> {
    for (const kind of ["failslab", "fail_page_alloc", "fail_usercopy"]) await this.put(`${DEBUG}/${kind}/verbose`, 0);
    await this.put(`${DEBUG}/fail_page_alloc/ignore-gfp-wait`, "N");
    return this.put(`${DEBUG}/failslab/ignore-gfp-wait`, "N");
  }

  /** Lets each WARN_ONCE fire again. False if that takes a new boot. */
  rearmWarnings(): Promise<boolean> {
    return this.put(`${DEBUG}/clear_warn_once`, 1);
  }

  /** Finds the disk, tunes it and mounts it, when it is first asked for. */
  async disk(disk: GuestDisk): Promise<FoundDisk | Gap> {
    const found = this.disks.get(disk) ?? (await this.setUpDisk(disk));
    this.disks.set(disk, found);
    return found;
  }

  private async setUpDisk(disk: GuestDisk): Promise<FoundDisk | Gap> {
    const { asked, fileSystem } = disk;
    const bus = busOf(asked);
    const withModules = (option: string): string =>
      `${option}, built in or as modules of a build folder or package${this.moduleErrors.length > 0 ? ` (${this.moduleErrors[0]})` : ""}`;
    const fresh = fileSystem && this.launcher.fileSystems.get(fileSystem);
    if (typeof fresh === "string") return { what: `${fileSystem} files`, needs: fresh };
    for (const driver of BUSES[bus].drivers)
      if ((await this.ask(`ls /sys/bus/${driver}`)).length === 0)
        return { what: `${bus} disks`, needs: withModules(BUSES[bus].option) };
    const nodes = await this.nodesOf(disk);
    if (nodes.length < disk.copies) return { what: `the disk ${disk.name}`, needs: `a ${bus} driver that finds it` };
    const badSectors = badSectorsOf(disk, this.launcher.badAreaOnDisk(disk));
    for (const { name, number } of nodes) {
      const numbers = [...number.split(":").map(Number), asked.logical_block_size, ...badSectors];
      await this.ask(`disk /dev/${name} ${numbers.map((value) => value.toString(16)).join(" ")}`);
      const tuning = { scheduler: asked.scheduler, max_sectors_kb: asked.max_sectors >>> 1, nomerges: asked.nomerges };
      for (const [file, value] of Object.entries({ ...tuning, nr_requests: asked.nr_requests }))
        if (value !== undefined) await this.put(`/sys/block/${name}/queue/${file}`, value);
    }
    const [{ name }] = nodes;
    // All are copies of one image.
    const options = fileSystem === "xfs" ? "nouuid" : "";
    const failure = fileSystem && (await this.errorOf(`mount ${fileSystem} /dev/${name} /${name} ${options}`));
    if (failure) {
      const isAbsent = failure.includes("No such device");
      const option = `CONFIG_${fileSystem?.toUpperCase()}_FS`;
      return {
        what: `${fileSystem} files`,
        needs: isAbsent ? withModules(option) : `a mkfs that suits the kernel (${failure})`,
      };
    }
    const values = await this.ask(`cat ${QUEUE_FILES.map((file) => `/sys/block/${name}/queue/${file}`).join(" ")}`);
    const shown = QUEUE_FILES.map((file, at) => [file, values[at].trim()]).filter(([, value]) => value !== "");
    return { nodes, queue: Object.fromEntries(shown) };
  }

  /** Disks are told apart by their size. Drivers find them in the background. */
  private async nodesOf({ asked, sizeBytes, copies }: GuestDisk): Promise<FoundDisk["nodes"]> {
    const nodes: FoundDisk["nodes"] = [];
    for (const endMs = Date.now() + 2 * this.hangMs; Date.now() < endMs; await sleep(100)) {
      for (const name of await this.ask("ls /sys/block")) {
        if (this.claimed.has(name) || !BUSES[busOf(asked)].node.test(name)) continue;
        const files = ["size", "queue/logical_block_size", "dev"].map((file) => `/sys/block/${name}/${file}`);
        const [sectors, blockBytes, number] = await this.ask(`cat ${files.join(" ")}`);
        if (Number(sectors) * SECTOR_BYTES !== sizeBytes || Number(blockBytes) !== asked.logical_block_size) continue;
        // A disk shows in sysfs a little before it can be opened.
        if ((await this.ask(`ls /sys/block/${name}/bdi/`)).length === 0) continue;
        this.claimed.add(name);
        if (nodes.push({ name, number: number.trim() }) === copies) return nodes;
      }
    }
    return nodes;
  }

  /** An imbalance of pages counts once it has lasted `waitMs`. `failNth` is the allocation to fail, from 1. */
  async run(
    disk: GuestDisk,
    { nodes }: FoundDisk,
    program: GuestProgram,
    waitMs: number,
    failNth = 0,
  ): Promise<Observation> {
    const pathOf = (target: number): string =>
      disk.fileSystem ? `/${nodes[0].name}/${program.files ? target : BAD_FILE}` : `/dev/${nodes[target].name}`;
    const paths = Array.from({ length: program.targets }, (_, target) => pathOf(target)).join(" ");
    const shaping = fileSteps(program);
    const shape = `${paths} ${shaping}`;
    const steps = wireText(stepsOf(program, shape === this.fileShape ? [] : shaping));
    const { openPaths } = this;
    [this.openPaths, this.fileShape] = ["", ""];
    if (paths !== openPaths) await this.ask(`open ${paths}`);
    const half = BAD_AREA.sizeBytes.toString(16);
    if (disk.fileSystem && !program.files && program.rows.some(({ offsetBytes }) => offsetBytes >= BAD_AREA.sizeBytes))
      await this.ask(`unwrite ${paths} ${half} ${half} ${Number(disk.fileSystem === "ext4")}`);
    const workBytes = program.rows.reduce((sum, { lengthBytes }) => sum + lengthBytes, mappedBytes(program) / 8);
    const limitMs = this.hangMs + waitMs + (workBytes / MIB) * HANG_MS_PER_MIB + steps.length / 10;
    const lines = await this.machine.ask(`run ${waitMs.toString(16)} ${failNth.toString(16)} ${steps}`, limitMs);
    const observation = observationIn(lines);
    // Even a write that fails may leave an unwritten extent split, which FIEMAP does not show.
    const mayHaveChanged =
      shaping.some(([what]) => what === "UNWRITTEN") && program.rows.some(({ op }) => op === "write");
    [this.openPaths, this.fileShape] = [paths, observation.hasChangedFiles || mayHaveChanged ? "" : shape];
    return observation;
  }
}

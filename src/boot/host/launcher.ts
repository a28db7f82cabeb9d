import { accessSync, constants, writeFileSync } from "node:fs";
import { InputError, quoted } from "../../base/errors.js";
import { joined } from "../../base/human.js";
import type { FileSystemName } from "../../model/fs/targets.js";
import { kernelReportIn } from "./console.js";
import { BUSES, badSectorsOf, busOf, deviceOption, driveOption, type GuestDisk } from "./disks.js";
import { type FreshFileSystem, imageOf, makeFileSystem } from "./file-systems.js";
import { loadImage } from "./image.js";
import { initramfsOf } from "./initramfs.js";
import { GuestStopped, Machine } from "./machine.js";
import { loadModules } from "./modules.js";
import { requireTool, type Scratch } from "./scratch.js";

export type Accelerator = "kvm" | "tcg";

export const GUEST_MEMORY_MIB = 2048;
const DEFAULT_BOOT_SECONDS = 60;

/** An oops ends QEMU at once. A failed NVMe request is not tried again, so that each counts once. */
const COMMAND_LINE =
  "console=ttyS0 earlyprintk=ttyS0 loglevel=5 oops=panic panic=-1 nokaslr mitigations=off no_timer_check nvme_core.max_retries=0";

/** What --boot and --boot-args gave. */
export interface KernelToBoot {
  path: string;
  words: string;
}

function bootLimitSeconds(): number {
  const given = process.env.BIOREPLAY_BOOT_SECONDS || String(DEFAULT_BOOT_SECONDS);
  if (/^[1-9]\d{0,4}$/.test(given)) return Number(given);
  throw new InputError(`BIOREPLAY_BOOT_SECONDS cannot be ${quoted(given)}`, "Give whole seconds, such as 300.");
}

function acceleratorsHere(): Accelerator[] {
  const given = process.env.BIOREPLAY_ACCEL;
  if (given === "kvm" || given === "tcg") return [given];
  if (given) throw new InputError(`BIOREPLAY_ACCEL cannot be ${quoted(given)}`, "Give kvm or tcg, or leave it unset.");
  try {
    accessSync("/dev/kvm", constants.R_OK | constants.W_OK);
    return ["tcg", "kvm"];
  } catch {
    return ["tcg"];
  }
}

/** Why a kernel did not come up, as the user's error. */
export function bootError(file: string, { isHang, lines, qemuError }: GuestStopped): InputError {
  if (qemuError) return new InputError(`QEMU failed (${qemuError})`, "It needs QEMU 6 or later, and 2 GiB of memory.");
  const errors = [
    ...lines.filter((line) => line.startsWith("= ")).map((line) => line.slice(2)),
    ...lines.filter((line) => /^Kernel panic|corrupt/.test(line)),
  ];
  const report = kernelReportIn(lines);
  const printed = joined([...new Set([errors[0] ?? lines.at(-1), report?.headline])], "; ");
  return new InputError(
    `it did not boot${isHang ? " in time" : ""}, and its console ${printed ? `showed: ${printed}` : "showed nothing"}`,
    `It needs CONFIG_SERIAL_8250_CONSOLE, BLK_DEV_INITRD, BINFMT_ELF, PROC_FS, SYSFS and PCI. Check --boot-args too${isHang ? "; for a slow kernel, raise BIOREPLAY_BOOT_SECONDS" : ""}.`,
    { file },
  );
}

/** Boots one kernel with one set of disks, as often as needed. */
export class Launcher {
  boots = 0;
  /** How long the first boot took. Time limits grow with it, for a slow machine or kernel. */
  bootMs = 0;
  moduleNames: string[] = [];
  /** Each file system's image, or what is missing to make it. */
  readonly fileSystems = new Map<FileSystemName, FreshFileSystem | string>();
  readonly commandLine: string;
  private accelerators = acceleratorsHere();
  private readonly limitMs = bootLimitSeconds() * 1000;
  private qemuArgs: string[] = [];
  private qemu = "";

  constructor(
    readonly kernel: KernelToBoot,
    readonly disks: readonly GuestDisk[],
    private readonly scratch: Scratch,
  ) {
    this.commandLine = `${COMMAND_LINE} ${kernel.words}`.trim();
  }

  get accelerator(): Accelerator {
    return this.accelerators[0];
  }

  async prepare(): Promise<void> {
    const { scratch, disks } = this;
    const image = await loadImage(this.kernel.path, scratch);
    this.qemu = requireTool("qemu-system-x86_64", "qemu-system-x86", "--boot");
    const names = new Set(disks.flatMap(({ fileSystem }) => fileSystem ?? []));
    const drivers = disks.flatMap(({ asked }) => BUSES[busOf(asked)].modules);
    const modules = await loadModules(image.modulePaths, [...drivers, ...names], scratch);
    this.moduleNames = modules.map(({ name }) => name);
    const initramfs = scratch.newName("initramfs");
    writeFileSync(scratch.path(initramfs), await initramfsOf(modules, scratch.folder));
    for (const name of names) this.fileSystems.set(name, await makeFileSystem(name, scratch));
    this.qemuArgs = [
      ["-machine", "q35", "-m", `${GUEST_MEMORY_MIB}M`, "-nodefaults", "-no-user-config", "-no-reboot"],
      ["-display", "none", "-nic", "none", "-kernel", image.name, "-initrd", initramfs, "-append", this.commandLine],
    ].flat();
  }

  /** The bad area's offset on the disk. */
  badAreaOnDisk({ fileSystem, badAreaBytes }: GuestDisk): number | null {
    const fresh = fileSystem && this.fileSystems.get(fileSystem);
    return typeof fresh === "object" && fresh !== null && badAreaBytes !== null ? fresh.badAreaBytes : badAreaBytes;
  }

  private start(accelerator: Accelerator): Machine {
    const files: string[] = [];
    let sataPorts = 0;
    const diskArgs = this.disks.flatMap((disk, number) => {
      const fresh = disk.fileSystem && this.fileSystems.get(disk.fileSystem);
      if (typeof fresh === "string") return [];
      const filename = fresh && imageOf(fresh, disk.sizeBytes, this.scratch);
      if (filename) files.push(filename);
      const image: Record<string, string | number> = filename
        ? { driver: "file", filename, "cache.no-flush": "on" }
        : { driver: "null-co", size: disk.sizeBytes, "read-zeroes": "on" };
      return Array.from({ length: disk.copies }, (_, copy) => {
        const drive = `disk${number}-${copy}`;
        const port = busOf(disk.asked) === "sata" ? `,bus=ide.${sataPorts++}` : "";
        const bad = badSectorsOf(disk, this.badAreaOnDisk(disk));
        return ["-blockdev", driveOption(drive, image, bad), "-device", deviceOption(disk.asked, drive) + port];
      }).flat();
    });
    const processor = ["-accel", accelerator, "-cpu", accelerator === "kvm" ? "host" : "qemu64"];
    return new Machine(this.qemu, [...this.qemuArgs, ...processor, ...diskArgs], this.scratch, files);
  }

  /** A /dev/kvm that opens may still not work, as within some virtual machines. So the first boot is a race. */
  async launch(): Promise<Machine> {
    const startMs = Date.now();
    const { accelerators } = this;
    const machines = accelerators.map((accelerator) => this.start(accelerator));
    const boots = machines.map((machine, at) => machine.ask(null, this.limitMs).then(() => at));
    let winner = -1;
    try {
      // If the kernel does not boot, the error is that of software emulation.
      winner = await Promise.race([boots[0], Promise.any(boots).catch(() => boots[0])]);
    } catch (error) {
      throw error instanceof GuestStopped ? bootError(this.kernel.path, error) : error;
    } finally {
      for (const [at, machine] of machines.entries()) if (at !== winner) machine.stop();
    }
    this.accelerators = [accelerators[winner]];
    this.bootMs ||= Date.now() - startMs;
    this.boots++;
    return machines[winner];
  }
}

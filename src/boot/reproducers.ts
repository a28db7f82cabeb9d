import { reproducerOf } from "../analysis/findings/reproducer.js";
import { EINVAL, ENOSPC } from "../base/errno.js";
import { bytes, count, present } from "../base/human.js";
import { shellWord } from "../base/printable.js";
import { GIB, roundUp, SECTOR_BYTES } from "../base/units.js";
import type { BuiltSystem } from "../engine/load-system.js";
import { loadRelease } from "../input/config/kernel-source.js";
import { GUEST_READ_ONLY, guestMemory } from "../input/saved-notes.js";
import { noteComment } from "../input/trace-csv/convert.js";
import { QueueLimits } from "../model/queue/limits.js";
import type { Reproducer } from "../results/stats.js";
import type { Run } from "./guest-runner.js";
import { cSourceOf, type ReproducerBatch } from "./host/c-source.js";
import { BAD_AREA, badSectorsOf, busOf, driveOption, type GuestDisk } from "./host/disks.js";
import type { GuestProgram } from "./host/guest-program.js";
import type { KernelToBoot } from "./host/launcher.js";
import { modelOutcome } from "./stage.js";

/** Counts the results that a target would also give if it did not suit the I/O. */
const countRejections = (results: readonly number[]): number =>
  results.filter((result) => result === 0 || result === EINVAL || result === ENOSPC).length;

/** The bad blocks that the program's I/O touches: those of a device fault, and on a raw disk those of `bad_sectors`. */
function badBlocksOf({ rows, badBlocksBytes }: GuestProgram, disk: GuestDisk): ReproducerBatch["badBlocks"] {
  const offsets = disk.fileSystem
    ? badBlocksBytes
    : badSectorsOf(disk, disk.badAreaBytes).map((at) => at * SECTOR_BYTES);
  const ios = rows.filter(({ movesData }) => movesData);
  return offsets.flatMap((atBytes) => {
    const touching = ios.filter((io) => atBytes >= io.offsetBytes && atBytes < io.offsetBytes + io.lengthBytes);
    return Array.from(new Set(touching.map(({ device }) => device)), (target): [number, number] => [atBytes, target]);
  });
}

/** `realResults` are those of a booted kernel, if one has run the program. */
export function reproducerBatch(
  program: GuestProgram,
  disk: GuestDisk,
  system: BuiltSystem,
  realResults: readonly number[] = [],
): ReproducerBatch {
  const modelResults = modelOutcome(program, system)
    .ios.inUse()
    .map(({ result }) => result);
  const rejections = Math.max(countRejections(realResults), countRejections(modelResults));
  return { program, badBlocks: badBlocksOf(program, disk), rejections };
}

/** What the target must be like, for the comment at the top of a reproducer. */
export function targetRequirements(batches: readonly ReproducerBatch[], { asked, fileSystem }: GuestDisk): string[] {
  const bad = [...new Set(batches.flatMap(({ badBlocks }) => badBlocks.map(([atBytes]) => atBytes)))];
  const endBytes = batches
    .flatMap(({ program }) => program.rows)
    .reduce((most, row) => Math.max(most, row.movesData ? row.offsetBytes + row.lengthBytes : 0), 0);
  const disk = `${busOf(asked)} disk with blocks of ${count(asked.logical_block_size)} bytes and requests up to ${bytes(asked.max_sectors * SECTOR_BYTES)}`;
  const drive = driveOption(
    "bad",
    { driver: "null-co", size: Math.max(GIB, roundUp(endBytes, GIB)) },
    bad.map((atBytes) => atBytes / SECTOR_BYTES),
  );
  return present([
    `It was made for ${fileSystem ? `${fileSystem} on ` : ""}QEMU's ${disk}.`,
    `Its I/O reaches byte ${endBytes}.`,
    bad.length > 0 && `The target must fail at byte ${bad.join(", ")}.`,
    fileSystem && bad.some((atBytes) => atBytes >= BAD_AREA.sizeBytes) && "That must be in an unwritten extent.",
    bad.length > 0 && !fileSystem && `QEMU makes such a disk with -blockdev ${drive}`,
    batches.some(({ program }) => program.failsAllocations) &&
      "It needs CONFIG_FAILSLAB, and debugfs at /sys/kernel/debug.",
  ]);
}

/** The run as a trace with its command, and as a program in C. */
export function reproducerFor(
  { testCase, program, system, observation }: Run,
  { path, words }: KernelToBoot,
): Reproducer {
  const { rows, disk, memory, files, badAccess } = testCase;
  const passesEnd = !disk.fileSystem && rows.some((row) => row.offsetBytes + row.lengthBytes > disk.sizeBytes);
  const device = { ...disk.asked, capacity_sectors: passesEnd ? disk.sizeBytes / SECTOR_BYTES : null };
  const asked: BuiltSystem = {
    ...system,
    ...memory,
    files,
    limits: new QueueLimits(device),
    deviceName: disk.name.split(" ")[0],
    release: loadRelease(),
    patchArguments: [],
    onFault: "partial",
  };
  const { trace, files: inputs, command } = reproducerOf([rows], asked);
  const notes = present([
    memory.memory !== "scattered" && !memory.pagemap && noteComment(guestMemory(memory.memory)),
    badAccess === "read-only" && noteComment(GUEST_READ_ONLY),
  ]);
  const boot = ["--boot", path, ...(words ? ["--boot-args", words] : [])].map(shellWord).join(" ");
  const batches = [reproducerBatch(program, disk, system, observation?.results)];
  return {
    trace: trace + notes.map((note) => `# ${note}\n`).join(""),
    files: inputs,
    command: `${command} ${boot}`,
    c_command: `${command.replace("bioreplay run", "bioreplay convert")} --to c -o repro.c`,
    c_source: cSourceOf(batches, {
      lines: targetRequirements(batches, disk),
      blockBytes: disk.asked.logical_block_size,
      hasWholeTrace: true,
      findings: observation?.findings ?? [],
    }),
  };
}

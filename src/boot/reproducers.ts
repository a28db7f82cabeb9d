import { reproducerOf } from "../analysis/findings/reproducer.js";
import { EINVAL, ENOSPC } from "../base/errno.js";
import { bytes, count, present } from "../base/human.js";
import { shellWord } from "../base/printable.js";
import { GIB, roundUp, SECTOR_BYTES } from "../base/units.js";
import type { BuiltSystem } from "../engine/load-system.js";
import { loadRelease } from "../input/config/kernel-source.js";
import { QueueLimits } from "../model/queue/limits.js";
import type { Reproducer } from "../results/stats.js";
import type { Run } from "./guest-runner.js";
import { cSourceOf } from "./host/c-source.js";
import { busOf, driveOption, type GuestDisk, WORN } from "./host/disks.js";
import type { GuestProgram } from "./host/guest-program.js";
import type { KernelToBoot } from "./host/launcher.js";
import { modelOutcome } from "./stage.js";
import { MEMORY_NOTE, READ_ONLY_NOTE } from "./test-case.js";

/** Counts the results that a target would give if it did not suit the I/O. */
const refusalsAmong = (results: readonly number[]): number =>
  results.filter((result) => result === 0 || result === EINVAL || result === ENOSPC).length;

export function refusalsInModel(program: GuestProgram, system: BuiltSystem): number {
  return refusalsAmong(
    modelOutcome(program, system)
      .ios.inUse()
      .map(({ result }) => result),
  );
}

/** For the top of a program: what its target must be like. */
export function targetNeeds(orders: readonly GuestProgram[], { asked, fileSystem }: GuestDisk): string[] {
  const bad = [...new Set(orders.flatMap(({ badBlocksBytes }) => badBlocksBytes))];
  const reachBytes = orders
    .flatMap(({ rows }) => rows)
    .reduce((most, row) => Math.max(most, row.movesData ? row.offsetBytes + row.lengthBytes : 0), 0);
  const disk = `${busOf(asked)} disk with blocks of ${count(asked.logical_block_size)} bytes and requests up to ${bytes(asked.max_sectors * SECTOR_BYTES)}`;
  const drive = driveOption(
    "bad",
    { driver: "null-co", size: Math.max(GIB, roundUp(reachBytes, GIB)) },
    bad.map((atBytes) => atBytes / SECTOR_BYTES),
  );
  return present([
    `It was made for ${fileSystem ? `${fileSystem} on ` : ""}QEMU's ${disk}.`,
    `Its I/O reaches byte ${reachBytes}.`,
    bad.length > 0 && `The target must fail at byte ${bad.join(", ")}.`,
    fileSystem && bad.some((atBytes) => atBytes >= WORN.sizeBytes) && "That must lie in an unwritten extent.",
    bad.length > 0 && !fileSystem && `QEMU makes such a disk with -blockdev ${drive}`,
    orders.some(({ failsAllocations }) => failsAllocations) &&
      "It needs CONFIG_FAILSLAB, and debugfs at /sys/kernel/debug.",
  ]);
}

/** The run as a trace with its command, and as a program. */
export function reproducerFor({ testCase, program, system, seen }: Run, { path, words }: KernelToBoot): Reproducer {
  const { rows, disk, memory, files, badAccess } = testCase;
  const meetsEnd = !disk.fileSystem && rows.some((row) => row.offsetBytes + row.lengthBytes > disk.sizeBytes);
  const device = { ...disk.asked, capacity_sectors: meetsEnd ? disk.sizeBytes / SECTOR_BYTES : null };
  const asked: BuiltSystem = {
    ...{ ...system, ...memory, files, limits: new QueueLimits(device), deviceName: disk.name.split(" ")[0] },
    ...{ release: loadRelease(), patchArguments: [], onFault: "partial" },
  };
  const { trace, files: inputs, command } = reproducerOf([rows], asked);
  const notes = present([
    memory.memory !== "scattered" && !memory.pagemap && MEMORY_NOTE + memory.memory,
    badAccess === "read-only" && READ_ONLY_NOTE,
  ]);
  const boot = ["--boot", path, ...(words ? ["--boot-args", words] : [])].map(shellWord).join(" ");
  const refusals = [Math.max(refusalsAmong(seen?.results ?? []), refusalsInModel(program, system))];
  const premises = {
    lines: targetNeeds([program], disk),
    blockBytes: disk.asked.logical_block_size,
    refusals,
    isWhole: true,
  };
  return {
    trace: trace + notes.map((note) => `# ${note}\n`).join(""),
    files: inputs,
    command: `${command} ${boot}`,
    c_command: `${command.replace("bioreplay run", "bioreplay convert")} --to c -o repro.c`,
    c_source: cSourceOf([program], premises),
  };
}

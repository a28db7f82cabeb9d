import type { Hooks } from "../analysis/replay/feed.js";
import type { Lane } from "../analysis/replay/replayer.js";
import { runWhole } from "../analysis/replay/run.js";
import type { Workload } from "../analysis/sweep/prober.js";
import { Shapes } from "../analysis/sweep/shapes.js";
import { InputError } from "../base/errors.js";
import { count, present } from "../base/human.js";
import { MIB, roundUp } from "../base/units.js";
import type { BuiltSystem } from "../engine/load-system.js";
import type { InputOrSource } from "../input/bytes/source.js";
import type { Options } from "../input/config/options.js";
import { GUEST_MEMORY, GUEST_READ_ONLY } from "../input/saved-notes.js";
import type { TraceSummary } from "../input/summary.js";
import { noteFigures, notesOf } from "../input/summary.js";
import { apiTraits } from "../workload/apis.js";
import { type Call, copyBatch } from "../workload/call.js";
import { CALLER_PLUGGED, flagNames } from "../workload/flags.js";
import type { Note } from "../workload/notes.js";
import { caveat, hasNote } from "../workload/notes.js";
import { MAX_ROWS } from "./guest-runner.js";
import { type GuestDisk, MAX_COPIES } from "./host/disks.js";
import { issuedFlagsOf } from "./stage.js";
import { guestDisk, USUAL_DISK_BYTES, USUAL_WORN_BYTES } from "./sweep-disks.js";
import { type Memory, memoryNamed, modelLayout, type TestCase } from "./test-case.js";

/** They are all kept in memory, and a guest would take hours over more. */
const MAX_TRACE_ROWS = 500_000;
/** MAX_TARGETS in guest/base.h. */
const MAX_FILES = 64;
/** A larger registration is left out, and the I/O registers its own buffer. */
const MAX_REGISTERED_BYTES = 64 * MIB;

/** What the rows of one disk have in common. */
interface DiskRows {
  system: BuiltSystem;
  shapes: Shapes;
  names: number;
  reachBytes: number;
}

/** A trace, split into batches that each stand alone. */
export interface TraceCases {
  testCases: TestCase[];
  /** With faults wanted: one I/O of each shape. */
  shapes: [TestCase, Workload][];
  iosPastShapeLimit: number;
  disks: GuestDisk[];
  /** The first disk's, as the options ask for it. */
  system: BuiltSystem;
  summary: TraceSummary;
  fileNames: string[];
}

function checkSize(rows: readonly Call[], names: number, totalRows: number, { files }: BuiltSystem): void {
  const maxNames = files ? MAX_FILES : MAX_COPIES;
  const refusal = (what: string, remedy: string): InputError =>
    new InputError(`a real kernel cannot be given ${what}`, remedy, { line: rows[0].line });
  if (totalRows > MAX_TRACE_ROWS)
    throw refusal(`more than ${count(MAX_TRACE_ROWS)} rows`, "Take the first of them with --head.");
  if (rows.length > MAX_ROWS)
    throw refusal(`a batch of more than ${count(MAX_ROWS)} rows`, "Make them smaller with --batch.");
  if (names > maxNames)
    throw refusal(`a batch on more than ${maxNames} ${files ? "files" : "devices"}`, "Choose one with --only-device.");
}

/** Bad blocks lie where the trace does not reach, and only if something is to fail. */
function diskFor({ system, names, reachBytes }: DiskRows, number: number, needsErrors: boolean): GuestDisk {
  const { limits, files, fileSystem, deviceName } = system;
  const badAreaBytes = roundUp(reachBytes + USUAL_WORN_BYTES / 2, USUAL_WORN_BYTES);
  const minBytes = Math.max(USUAL_DISK_BYTES, badAreaBytes + USUAL_WORN_BYTES);
  const disk = guestDisk(deviceName, limits.device, files && fileSystem, number, minBytes);
  if (files) return { ...disk, badAreaBytes: needsErrors ? disk.badAreaBytes : null };
  const hasRoom = needsErrors && disk.badAreaBytes !== null && badAreaBytes + USUAL_WORN_BYTES / 2 <= disk.sizeBytes;
  return { ...disk, copies: names, badAreaBytes: hasRoom ? badAreaBytes : null };
}

function caveatsFor(rows: readonly Call[], { captured, discards }: TraceSummary): Note[] {
  const droppedFlags = rows.reduce((all, row) => all | (row.flags & ~issuedFlagsOf(row)), 0);
  const caveats = present([
    Object.keys(captured).length > 0 && "the results and counts that the trace itself shows are not compared",
    discards > 0 && "discards are not issued",
    droppedFlags & CALLER_PLUGGED ? "a batch is plugged only where its system call does that" : null,
    ...flagNames(droppedFlags & ~CALLER_PLUGGED).map((name) => `the io_flags entry ${name} is not issued`),
    rows.some(({ api }) => apiTraits(api).pages === "registered") && "each batch registers its own buffers",
  ]);
  return caveats.map((text) => caveat("guest-differs", text));
}

/** The model replays it first, to learn the state of the files before each batch. */
export async function traceCases(
  inputs: readonly InputOrSource[],
  options: Options,
  wantsFaults: boolean,
  hooks: Hooks,
): Promise<TraceCases> {
  const byLane = new Map<Lane, DiskRows>();
  const batches: [DiskRows, Pick<TestCase, "rows" | "files">][] = [];
  let totalRows = 0;
  const asked = { ...options, memory: options.memory && modelLayout(options.memory), patches: [], onFault: undefined };
  const { mayBeEmpty, onProgress } = hooks;
  const run = await runWhole(inputs, asked, { mayBeEmpty, onProgress }, (batch, _outcome, lane) => {
    const { system, targets } = lane;
    const onDisk = byLane.get(lane) ?? { system, shapes: new Shapes(system), names: 1, reachBytes: 0 };
    byLane.set(lane, onDisk);
    const rows = copyBatch(batch)
      .map((row) => row.bare())
      .filter((row) => row.op !== "register" || row.lengthBytes <= MAX_REGISTERED_BYTES);
    const ios = rows.filter(({ movesData }) => movesData);
    onDisk.names = Math.max(onDisk.names, new Set(ios.map(({ deviceName }) => deviceName)).size);
    for (const io of ios) onDisk.reachBytes = Math.max(onDisk.reachBytes, io.offsetBytes + io.lengthBytes);
    totalRows += rows.length;
    if (rows.length === 0) return;
    checkSize(rows, onDisk.names, totalRows, system);
    batches.push([onDisk, { rows, files: targets.filesBefore(rows) }]);
    if (wantsFaults) onDisk.shapes.add(batch, targets);
  });
  const { trace } = run.stats;
  const rows = batches.flatMap(([, batch]) => batch.rows);
  const needsErrors = wantsFaults || rows.some(({ faults }) => faults.pieces.length > 0);
  const { system: first } = run.replayer;
  if (byLane.size === 0)
    byLane.set(run.replayer.lanes.first, { system: first, shapes: new Shapes(first), names: 1, reachBytes: 0 });
  const disks = new Map([...byLane.values()].map((onDisk, at) => [onDisk, diskFor(onDisk, at, needsErrors)]));
  const notes = notesOf(trace);
  const memoryNote = notes.find(({ code }) => code === GUEST_MEMORY);
  const layout = options.memory ?? (options.pagemap === undefined ? memoryNote?.subjects?.[0] : undefined);
  const named = layout === undefined ? null : memoryNamed(layout, first.seed);
  const memoryOf = ({ memory, pagemap, namedMemory, ownMemory }: BuiltSystem): Memory =>
    named ?? { memory, pagemap, namedMemory, ownMemory };
  const badAccess = hasNote(GUEST_READ_ONLY, notes) ? "read-only" : "unmapped";
  const testCaseOf = (onDisk: DiskRows, batch: Pick<TestCase, "rows" | "files">): TestCase => ({
    ...batch,
    badAccess,
    disk: disks.get(onDisk) as GuestDisk,
    memory: memoryOf(onDisk.system),
  });
  const otherNotes = notes.filter(({ code }) => code !== GUEST_MEMORY && code !== GUEST_READ_ONLY.code);
  return {
    testCases: batches.map(([onDisk, batch]) => testCaseOf(onDisk, batch)),
    shapes: [...disks.keys()].flatMap((onDisk) =>
      onDisk.shapes.workloads.map((workload): [TestCase, Workload] => [
        testCaseOf(onDisk, { rows: [...workload.rows], files: workload.files ?? onDisk.system.files }),
        workload,
      ]),
    ),
    iosPastShapeLimit: [...disks.keys()].reduce((sum, { shapes }) => sum + shapes.iosPastLimit, 0),
    disks: [...disks.values()],
    system: { ...first, ...memoryOf(first) },
    summary: { ...trace, captured: {}, ...noteFigures([...otherNotes, ...caveatsFor(rows, trace)]) },
    fileNames: run.fileNames,
  };
}

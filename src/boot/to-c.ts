import { InputError } from "../base/errors.js";
import type { InputOrSource } from "../input/bytes/source.js";
import type { Options } from "../input/config/options.js";
import { UNREAD_REASONS } from "../input/intake.js";
import type { TraceSummary } from "../input/summary.js";
import { notesOf, withNotes } from "../input/summary.js";
import { caveat, noteSentence, notesWith } from "../workload/notes.js";
import { cSourceOf } from "./host/c-source.js";
import { modelOf } from "./models.js";
import { reproducerBatch, targetRequirements } from "./reproducers.js";
import { stage, systemFor } from "./stage.js";
import { traceCases } from "./trace-cases.js";

/** `convert --to c`. The summary's assumptions say how the program differs from the trace. */
export async function traceToC(
  inputs: readonly InputOrSource[],
  options: Options,
): Promise<{ source: string; summary: TraceSummary }> {
  const { testCases, disks, system, summary } = await traceCases(inputs, options, false, {});
  if (disks.length > 1)
    throw new InputError(
      "the recording has several disks, and a program takes one",
      "Choose a file with --only-device.",
    );
  const [disk] = disks;
  const model = modelOf(system, disk, {}, disk.badAreaBytes);
  const stagings = testCases.map((testCase) => stage(testCase, model));
  const batches = stagings
    .filter(({ program }) => program.rows.length > 0)
    .map(({ program }) => reproducerBatch(program, disk, systemFor(program, model)));
  if (batches.length === 0)
    throw new InputError("no system call issues any of this trace", "Give one with reads or writes.");
  const omissions = new Set(stagings.flatMap((staging) => staging.omissions));
  const isUnread = UNREAD_REASONS.some((reason) => summary.skipped[reason] > 0);
  if (isUnread || notesWith("not-seen", notesOf(summary)).length > 0) omissions.add("I/O that the trace does not show");
  const omitted = Array.from(omissions, (what) => caveat("not-in-program", `left out: ${what}`));
  const source = cSourceOf(batches, {
    lines: [...targetRequirements(batches, disk), ...omitted.map(noteSentence)],
    blockBytes: disk.asked.logical_block_size,
    hasWholeTrace: omissions.size === 0,
    findings: [],
  });
  return { source, summary: withNotes(summary, omitted) };
}

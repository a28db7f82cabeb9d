import type * as z from "zod";
import { InputError } from "../base/errors.js";
import { tallies } from "../base/human.js";
import type { Note } from "../workload/notes.js";
import { distinctNotes, noteSentence } from "../workload/notes.js";
import { parseNote } from "./saved-notes.js";
import type { timeSpanSchema, traceSummarySchema } from "./summary-schema.js";

export type TraceSummary = z.output<typeof traceSummarySchema>;
export type TimeSpan = z.output<typeof timeSpanSchema>;

/** The values of `batching` for batches that the trace itself shows. */
export const OWN_BATCHING = { column: "the batch column", calls: "io_submit calls", plugs: "plug and unplug events" };

/** The summary of a sweep that reads no trace. */
export const NO_TRACE: TraceSummary = {
  format: "none",
  stage: null,
  batching: "",
  assumptions: [],
  notes: [],
  records: 0,
  replayed: 0,
  skipped: {},
  batches: 0,
  flushes: 0,
  discards: 0,
  memory_events: 0,
  devices: 0,
  assumed_buffers: 0,
  duration_seconds: null,
  time_steps_back: 0,
  captured: {},
};

/** `assumptions` has each note as a sentence. */
export function noteFigures(all: readonly Note[]): Pick<TraceSummary, "assumptions" | "notes"> {
  const notes = distinctNotes(all);
  return { assumptions: notes.map(noteSentence), notes };
}

/** Stats from older releases have only the sentences, which are then parsed. */
export function notesOf({ notes, assumptions }: TraceSummary): Note[] {
  return notes ?? assumptions.map(parseNote);
}

export function withNotes(summary: TraceSummary, more: readonly Note[]): TraceSummary {
  return { ...summary, ...noteFigures([...notesOf(summary), ...more]) };
}

export function durationOf(span: TimeSpan | null): number | null {
  return span && Math.round((span.most - span.least) * 1e6) / 1e6;
}

export function nothingToReplay({ format, skipped, flushes, discards }: TraceSummary, remedy?: string): InputError {
  const found = Object.entries({ ...skipped, flushes, discards }).filter(([, records]) => records > 0);
  return new InputError(
    `there is nothing to replay: this ${format} trace has no reads or writes${found.length > 0 ? `, only ${tallies(found)}` : ""}`,
    remedy ?? "Check how it was captured.",
  );
}

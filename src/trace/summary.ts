import { InputError } from "../base/errors.js";
import { tallies } from "../base/human.js";
import type { Stage } from "./options.js";

/** What a trace held, and how it was read: the `trace` part of the stats. */
export interface TraceSummary {
  format: string;
  /** Which events of a block-level trace were replayed. null for other traces. */
  stage: Stage | null;
  /** How batches were formed. */
  batching: string;
  /** What else was taken for granted in reading it. */
  assumptions: string[];
  /** `replayed` and all of `skipped`. Comments, titles and empty lines are no records. */
  records: number;
  replayed: number;
  skipped: Record<string, number>;
  batches: number;
  flushes: number;
  discards: number;
  memory_events: number;
  devices: number;
  /** I/Os with a buffer whose address the trace does not give. */
  assumed_buffers: number;
  /** null if the trace has no times. */
  duration_seconds: number | null;
  /** Batches that start earlier than the one before. */
  time_steps_back: number;
  /** What the traced kernel itself did, where the trace shows it. */
  captured: Record<string, number>;
}

/** The times of the first and last batch, and the extremes of all rows. Shards need them to add up. */
export interface TimeSpan {
  first: number;
  last: number;
  least: number;
  most: number;
}

export function durationOf(span: TimeSpan | null): number | null {
  return span && Math.round((span.most - span.least) * 1e6) / 1e6;
}

/** Counts by name, in an order that does not depend on how they were gathered. */
export function sortedCounts<T>(counts: Iterable<[string, T]>): Record<string, T> {
  return Object.fromEntries([...counts].sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function nothingToReplay({ format, skipped, flushes, discards }: TraceSummary, remedy?: string): InputError {
  const found = Object.entries({ ...skipped, flushes, discards }).filter(([, records]) => records > 0);
  return new InputError(
    `there is nothing to replay: this ${format} trace has no reads or writes${found.length > 0 ? `, only ${tallies(found)}` : ""}`,
    remedy ?? "Check how it was captured.",
  );
}

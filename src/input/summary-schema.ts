import * as z from "zod";
import { keysOf } from "../base/choice.js";
import { NOTE_LABELS } from "../workload/notes.js";
import { STAGES } from "./options.js";

export const amount = z.number().nonnegative();
/** A figure that a saved file may lack. */
export const extra = amount.default(0);
export const counts = z.record(z.string(), amount);

export const notesSchema = z.array(
  z.object({
    code: z.string(),
    // An effect that this release does not know must not be treated as harmless.
    effect: z.enum(keysOf(NOTE_LABELS)).catch("not-modelled"),
    text: z.string(),
    place: z.object({ line: amount, file: z.string().optional() }).optional(),
    subjects: z.array(z.string()).optional(),
  }),
);

/** What a trace held, and how it was read: the `trace` part of the stats. */
export const traceSummarySchema = z.object({
  format: z.string(),
  /** Which events of a block-level trace were replayed. null for other traces. */
  stage: z.enum(STAGES).nullable(),
  /** How batches were formed. */
  batching: z.string().default(""),
  /** What else was assumed in reading the trace. */
  assumptions: z.array(z.string()).default([]),
  /** The same, as data. */
  notes: notesSchema.optional(),
  /** `replayed` plus all of `skipped`. Comments, headers and empty lines are not records. */
  records: extra,
  replayed: extra,
  skipped: counts.default({}),
  batches: extra,
  flushes: extra,
  discards: extra,
  memory_events: extra,
  devices: extra,
  /** I/Os with a buffer whose address the trace does not give. */
  assumed_buffers: extra,
  /** null if the trace has no times. */
  duration_seconds: amount.nullable().default(null),
  /** Batches that start earlier than the one before. */
  time_steps_back: extra,
  /** What the traced kernel itself did, where the trace shows it. */
  captured: counts.default({}),
  /** A hash of the replayed rows, without their times. */
  fingerprint: z
    .string()
    .regex(/^[\da-f]{8}$/)
    .optional(),
});

/** The times of the first and last batch, and the earliest and latest of any row. Merging shards needs them. */
export const timeSpanSchema = z.object({ first: z.number(), last: z.number(), least: z.number(), most: z.number() });

import type * as z from "zod";
import { InputError } from "../base/errors.js";
import { tallies } from "../base/human.js";
import type { timeSpanSchema, traceSummarySchema } from "./summary-schema.js";

export type TraceSummary = z.output<typeof traceSummarySchema>;
export type TimeSpan = z.output<typeof timeSpanSchema>;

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

import { TraceReader } from "../../src/input/reader.js";
import { type NoteEffect, notesWith, noteText } from "../../src/workload/notes.js";
import { input } from "./replay.js";

/** The rows of a trace, batch by batch, with no model behind the reader. */
export async function read(trace, options = {}, extras = {}) {
  const batches = [];
  const warnings: string[] = [];
  const reader = new TraceReader(
    Array.isArray(trace) ? trace : [input(trace)],
    { ...options, onWarning: (warning) => warnings.push(warning) },
    ({ items, used }) => batches.push(items.slice(0, used).map((call) => call.copy())),
  );
  await reader.read(extras);
  reader.requireIo();
  const calls = batches.flat();
  return {
    ...reader.intake.summary(),
    calls,
    warnings,
    batchSizes: batches.map(({ length }) => length),
    ios: calls.map(({ op, offsetBytes, lengthBytes }) => `${op} ${offsetBytes}+${lengthBytes}`),
  };
}

export const lines = (...rows: string[]) => `${rows.join("\n")}\n`;

export const noteTexts = (effect: NoteEffect, trace) => notesWith(effect, trace.notes).map(noteText);

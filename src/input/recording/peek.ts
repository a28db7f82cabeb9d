import { InputError, located } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import { canReopen } from "../bytes/reopen.js";
import { HEAD_BYTES, type InputOrSource, openSource, type Source } from "../bytes/source.js";
import type { ReadOptions } from "../options.js";
import { stripPaste } from "../paste/trace.js";
import { commentOf, RECORDING_BEGINS, RecordedMachine } from "./comments.js";

const BEGINS = new RegExp(RECORDING_BEGINS, "i");

/** The inputs to read and, if the first is a recording, its machine. */
export interface PeekedTrace {
  inputs: readonly InputOrSource[];
  machine: RecordedMachine | null;
}

function machineIn({ head, name }: Source): RecordedMachine | null {
  const machine = new RecordedMachine();
  for (const [at, line] of head.toString().split("\n").entries()) {
    try {
      machine.read(commentOf(line) ?? "");
    } catch (error) {
      throw located(error, { file: name, line: at + 1 });
    }
    if (machine.disks.size > 0) break;
  }
  return machine.hasBegun ? machine : null;
}

/** Looks at the head of a trace, since a recording's system must be built before its rows are read. */
export async function peekTrace(inputs: readonly InputOrSource[], options: ReadOptions): Promise<PeekedTrace> {
  const [first] = inputs;
  const stat = first === undefined ? undefined : statOf(first);
  const isMissingOrFolder = typeof first === "string" && first !== "-" && (stat === undefined || stat.isDirectory());
  if (first === undefined || isMissingOrFolder || options.columns !== undefined) return { inputs, machine: null };
  const isFile = canReopen(first);
  try {
    const raw = await openSource(first);
    const isRecording = BEGINS.test(raw.head.toString("latin1"));
    const source = isRecording ? await stripPaste(raw, options) : raw;
    // Short input from a pipe is kept in memory, so that it can be replayed again with other options.
    const kept = raw.head.length < HEAD_BYTES ? { name: raw.name, data: raw.head } : source;
    if (isFile || kept !== source) await source.chunks.return(undefined);
    return { inputs: isFile ? inputs : inputs.with(0, kept), machine: isRecording ? machineIn(source) : null };
  } catch (error) {
    // The reader will raise the same error, after any error in the options.
    if (isFile && error instanceof InputError && error.line === undefined) return { inputs, machine: null };
    throw error;
  }
}

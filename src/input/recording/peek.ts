import { InputError, located } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import { opensAgain } from "../again.js";
import { type InputOrSource, openSource, type Source } from "../bytes/source.js";
import type { ReadOptions } from "../options.js";
import { commentOf, RECORDING_BEGINS, RecordedMachine } from "./comments.js";

/** A head is longer, unless it is all there is. */
const SHORT_BYTES = 131072;

/** The inputs to read, and the machine that the first says it was recorded on. */
export interface PeekedTrace {
  inputs: readonly InputOrSource[];
  machine: RecordedMachine | null;
}

function machineIn({ head, name }: Source): RecordedMachine | null {
  if (!head.includes(RECORDING_BEGINS)) return null;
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
  const isNoFile = typeof first === "string" && first !== "-" && (stat === undefined || stat.isDirectory());
  if (first === undefined || isNoFile || options.columns !== undefined) return { inputs, machine: null };
  const isFile = opensAgain(first);
  let source: Source;
  try {
    source = await openSource(first);
  } catch (error) {
    // Reading it will say the same, after any error in the options.
    if (isFile && error instanceof InputError) return { inputs, machine: null };
    throw error;
  }
  // A paste comes whole with its head, and is kept so that options can be tried on it.
  const isShort = source.head.length < SHORT_BYTES;
  if (isFile || isShort) await source.chunks.return(undefined);
  const kept = isShort ? { name: source.name, data: source.head } : source;
  return { inputs: isFile ? inputs : inputs.with(0, kept), machine: machineIn(source) };
}

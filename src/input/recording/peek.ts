import { InputError, located } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import { type InputOrSource, openSource, type Source } from "../bytes/source.js";
import type { ReadOptions } from "../options.js";
import { commentOf, RECORDING_BEGINS, RecordedMachine } from "./comments.js";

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
  const opensAgain = typeof first === "string" ? stat?.isFile() : "data" in first;
  let source: Source;
  try {
    source = await openSource(first);
  } catch (error) {
    // Reading it will say the same, after any error in the options.
    if (opensAgain && error instanceof InputError) return { inputs, machine: null };
    throw error;
  }
  if (opensAgain) await source.chunks.return(undefined);
  return { inputs: opensAgain ? inputs : inputs.with(0, source), machine: machineIn(source) };
}

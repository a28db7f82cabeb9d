import { statOf } from "../base/files.js";
import { MIB } from "../base/units.js";
import { namesCpuFiles } from "../input/bytes/cpu-set.js";
import type { PatchWatch } from "../kernels/apply.js";
import { compareCommand } from "./commands/compare.js";
import { convertCommand } from "./commands/convert.js";
import { diffCommand } from "./commands/diff.js";
import { explainCommand } from "./commands/explain.js";
import { generateCommand } from "./commands/generate.js";
import { leaksCommand } from "./commands/leaks.js";
import { listCommand } from "./commands/list.js";
import { mergeCommand } from "./commands/merge.js";
import { recordCommand } from "./commands/record.js";
import { runCommand } from "./commands/run.js";
import { inputOperandsOf } from "./files-used.js";
import { raiseInliningBudgets } from "./inlining.js";
import type { Command, Invocation } from "./invocation.js";

const COMMANDS: Record<string, Command> = {
  run: runCommand,
  leaks: leaksCommand,
  explain: explainCommand,
  diff: diffCommand,
  compare: compareCommand,
  merge: mergeCommand,
  convert: convertCommand,
  record: recordCommand,
  generate: generateCommand,
  list: listCommand,
};

export async function dispatch(invocation: Invocation, watch?: PatchWatch): Promise<number> {
  const { command: name } = invocation;
  const paths = inputOperandsOf(invocation);
  // Loading node:v8 would only slow a short run.
  const isShort = paths.map(statOf).every((stat) => stat?.isFile() && stat.size < MIB);
  // A blktrace set runs through much code for a short time, so there the longer compiling does not pay.
  const isCpuSet = name === "run" && paths.some(namesCpuFiles);
  if ((!isShort && !isCpuSet) || (name === "leaks" && paths.length === 0)) await raiseInliningBudgets();
  return COMMANDS[name](invocation, watch);
}

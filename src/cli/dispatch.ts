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
  return COMMANDS[invocation.command](invocation, watch);
}

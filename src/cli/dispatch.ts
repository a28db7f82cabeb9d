import { statOf } from "../base/files.js";
import { MIB } from "../base/units.js";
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

/** The V8 versions of Node 20 to 24. One that lacks a flag would complain on stderr. */
const KNOWN_V8 = /^1[123]\./;

/**
 * The model is many small functions, more than V8 inlines by default: these budgets save up to a fifth of a long replay.
 * They hold for the whole process, so the library leaves them alone.
 */
async function raiseInliningBudgets(): Promise<void> {
  if (!KNOWN_V8.test(process.versions.v8)) return;
  const { setFlagsFromString } = await import("node:v8");
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=3000");
  setFlagsFromString("--max-inlined-bytecode-size-small=150");
}

export async function dispatch(invocation: Invocation, watch?: PatchWatch): Promise<number> {
  const { command: name } = invocation;
  const paths = inputOperandsOf(invocation);
  // Loading node:v8 would only slow a short run.
  const isShort = paths.map(statOf).every((stat) => stat?.isFile() && stat.size < MIB);
  if (!isShort || (name === "leaks" && paths.length === 0)) await raiseInliningBudgets();
  return COMMANDS[name](invocation, watch);
}

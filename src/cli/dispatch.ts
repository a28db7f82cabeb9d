import { statOf } from "../base/files.js";
import { MIB } from "../base/units.js";
import type { PatchWatch } from "../kernels/apply.js";
import { expandInputs } from "../trace/cpu-set.js";
import { raiseInliningBudgets } from "./inlining.js";
import type { Command, Invocation } from "./invocation.js";
import { checkOutput } from "./output.js";

/** A command's code is loaded only when it is used. */
const COMMANDS: Record<string, () => Promise<{ command: Command }>> = {
  run: () => import("./commands/run.js"),
  leaks: () => import("./commands/leaks.js"),
  explain: () => import("./commands/explain.js"),
  diff: () => import("./commands/diff.js"),
  compare: () => import("./commands/compare.js"),
  merge: () => import("./commands/merge.js"),
  convert: () => import("./commands/convert.js"),
  record: () => import("./commands/record.js"),
  generate: () => import("./commands/generate.js"),
  list: () => import("./commands/list.js"),
};

export async function dispatch(invocation: Invocation, watch?: PatchWatch): Promise<number> {
  const { command: name, operands, flags } = invocation;
  const paths = ["record", "generate", "list"].includes(name) ? [] : operands;
  if (flags.output !== undefined || flags.detail !== undefined) {
    const files = expandInputs(paths, () => {}) as string[];
    const inputs = [...files, flags.pagemap, flags.extents, flags.device, ...(flags.patch ?? [])];
    // Only new stats may take a baseline's place.
    checkOutput(flags.output, flags.format === "json" ? inputs : [...inputs, flags.baseline]);
    checkOutput(flags.detail, [...inputs, flags.baseline, flags.output]);
  }
  // Loading node:v8 would only slow a short run.
  if (!paths.map(statOf).every((stat) => stat?.isFile() && stat.size < MIB)) await raiseInliningBudgets();
  return (await COMMANDS[name]()).command(invocation, watch);
}

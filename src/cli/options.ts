import type { Hooks } from "../analysis/replay/feed.js";
import { InputError, quoted } from "../base/errors.js";
import type { Options } from "../input/config/options.js";
import type { PatchWatch } from "../kernels/apply.js";
import { raiseInliningBudgets } from "./inlining.js";
import type { Flags } from "./invocation.js";
import { withOutput } from "./output.js";
import { progressLine, warn } from "./terminal.js";

export function optionsOf(flags: Flags, onWarning = warn): Options {
  const limits = (flags.limit ?? []).map((entry) => {
    const [, key, value] = /^([^=]+)=(.*)$/.exec(entry) ?? [];
    if (key === undefined)
      throw new InputError(`--limit ${quoted(entry)} is not KEY=VALUE`, "Write it like max_segments=64.");
    return [key.trim(), value.trim()];
  });
  for (const [at, [key, value]] of limits.entries()) {
    if (limits.slice(0, at).some(([earlier, other]) => earlier === key && other !== value))
      onWarning(`--limit gives ${key} twice, and only the last value counts`);
  }
  return { ...flags, limits: Object.fromEntries(limits), patches: flags.patch, onWarning };
}

/** What only `run` asks of a replay. */
export function runHooksOf({ by, format }: Flags): Hooks {
  return { groupsBy: by, wantsRange: format !== "json" };
}

/** Runs `replay` with a progress line, and with --detail going to its file. */
export async function withHooks<T>(
  { detail, format }: Flags,
  watch: PatchWatch | undefined,
  replay: (hooks: Hooks) => Promise<T>,
): Promise<T> {
  const hooks = {
    watch,
    wantsPictures: format === "html",
    onProgress: await progressLine(),
    onModelBound: raiseInliningBudgets,
  };
  const settledReplay = async (onBatch?: Hooks["onBatch"]): Promise<T> => {
    const result = await replay({ ...hooks, onBatch });
    await watch?.settled();
    return result;
  };
  if (detail === undefined) return settledReplay();
  return withOutput(detail, (write) => settledReplay((batch) => write(`${JSON.stringify(batch)}\n`)));
}

import { InputError } from "../base/errors.js";
import type { KernelToBoot } from "../boot/host/launcher.js";
import type { PatchWatch } from "../kernels/apply.js";
import type { ReportedRun } from "../report/documents/summary.js";
import type { Flags } from "./invocation.js";
import { optionsOf, withHooks } from "./options.js";
import { progressLog } from "./terminal.js";

/** Whether the command is to boot. Refuses --boot-args alone. */
export function wantsBoot({ boot, bootArgs }: Flags): boolean {
  if (boot === undefined && bootArgs !== undefined)
    throw new InputError("--boot-args needs --boot", "Name the kernel, or leave the option out.");
  return boot !== undefined;
}

function kernelsOf({ boot = [], bootArgs = [], shard, jobs }: Flags, wanted: number): KernelToBoot[] {
  if (boot.length !== wanted) {
    const remedy = wanted === 1 ? "To compare two kernels, use diff." : "Give it for the base, and then for the head.";
    throw new InputError(`this command takes --boot ${wanted === 1 ? "once" : "twice"}`, remedy);
  }
  if (bootArgs.length > wanted) {
    const remedy = "Put all of one kernel's arguments in one pair of quotes.";
    throw new InputError(`--boot-args is given more often than --boot`, remedy);
  }
  if (shard !== undefined || jobs !== undefined)
    throw new InputError("--boot chooses its own number of guests, and has no shards", "Leave out --shard and --jobs.");
  if (bootArgs.some((words) => /[^ -~]/.test(words)))
    throw new InputError(
      "--boot-args has a character that is not plain ASCII",
      "Type the arguments again, on one line.",
    );
  return boot.map((path, at) => ({ path, words: (bootArgs[at] ?? bootArgs[0] ?? "").trim() }));
}

/** One run for each --boot, of which there must be `wanted`. */
export async function bootedRuns(
  traces: readonly string[],
  flags: Flags,
  wanted: number,
  sweeps: boolean,
  watch: PatchWatch | undefined,
): Promise<ReportedRun[]> {
  const kernels = kernelsOf(flags, wanted);
  // That module loads child_process and streams, which would slow the start of every other command.
  const { runBooted } = await import("../boot/booted.js");
  const options = { ...optionsOf(flags), budget: flags.budget };
  return withHooks(flags, watch, (hooks) =>
    runBooted(kernels, traces, options, {
      ...hooks,
      groupsBy: flags.by,
      onProgress: hooks.onProgress ?? progressLog(),
      sweeps,
    }),
  );
}

import { availableParallelism } from "node:os";
import type { Hooks } from "../analysis/replay/feed.js";
import type { Run } from "../analysis/replay/run.js";
import { refuseTraceOptions } from "../analysis/sweep/generated/own-leaks.js";
import { InputError } from "../base/errors.js";
import { count, joined, plural } from "../base/human.js";
import { checkWhole } from "../base/quantity.js";
import { checkSystemOptions } from "../engine/load-system.js";
import type { InputOrSource } from "../input/bytes/source.js";
import type { LeakOptions } from "../input/config/options.js";
import type { Stats } from "../results/stats.js";
import { judged } from "../results/verdict/run.js";
import { GuestRunner } from "./guest-runner.js";
import { type KernelToBoot, Launcher } from "./host/launcher.js";
import { Scratch } from "./host/scratch.js";
import { ownDisks } from "./own-disks.js";
import { Session } from "./session.js";
import { memoryNamed } from "./test-case.js";
import { traceTrials } from "./trace-cases.js";
import { ownWork, traceWork, type Work } from "./work.js";

const BATCHES_WORTH_A_BOOT = 300;
/** Of one kernel. The model, which has one thread, could feed no more. */
const MAX_GUESTS = 4;
const MAX_BUDGET = 1_000_000;

type Progress = (share: number, status: string) => void;

async function carryOut(
  runner: GuestRunner,
  work: Work,
  faultRate: number,
  hooks: Hooks,
  onProgress: Progress,
): Promise<Stats> {
  const total = work.counted.length + work.faulty.length;
  let done = 0;
  const say = (status: string): void => onProgress(done / total, status);
  const session = await Session.on(runner, work, faultRate, hooks, say);
  await session.takeAll((taken, findings) => {
    done = taken;
    say(
      joined([`${count(done)} of ${plural(total, "batch", "batches")}`, findings > 0 && plural(findings, "finding")]),
    );
  });
  return judged(session.stats());
}

/** One for each kernel, of which the slowest is heard. */
function progressOfSlowest(kernels: number, { onProgress }: Hooks): Progress[] {
  const shares = Array<number>(kernels).fill(0);
  return shares.map((_, at) => (share, status) => {
    shares[at] = share;
    if (share <= Math.min(...shares)) onProgress?.(share, status);
  });
}

function checkOwnOptions(options: LeakOptions): void {
  refuseTraceOptions(options);
  checkSystemOptions(options);
  if (options.memory !== undefined) memoryNamed(options.memory, 1);
  const file = options.pagemap === undefined ? options.extents !== undefined && "--extents" : "--pagemap";
  if (file) throw new InputError(`with --boot, ${file} needs a trace`, "Give one, or leave the option out.");
}

/** Gives each kernel the same batches, side by side: a trace's or, with no inputs, those that the model chooses for the first. */
export async function runBooted(
  kernels: readonly KernelToBoot[],
  inputs: readonly InputOrSource[],
  options: LeakOptions,
  hooks: Hooks & { sweeps: boolean },
): Promise<Run[]> {
  const { sweeps, onProgress, watch } = hooks;
  const { budget, faultRate = 0 } = options;
  checkWhole("--budget", budget, 0, MAX_BUDGET);
  if (inputs.length === 0) checkOwnOptions(options);
  const trace = inputs.length > 0 ? await traceTrials(inputs, options, sweeps, hooks) : null;
  const disks = trace?.disks ?? (await ownDisks(options));
  const batches = (trace?.testCases.length ?? 0) + (trace && !sweeps ? 0 : (budget ?? Number.POSITIVE_INFINITY));
  const guests =
    batches > BATCHES_WORTH_A_BOOT ? Math.min(MAX_GUESTS, Math.floor(availableParallelism() / kernels.length)) : 1;
  return Scratch.during(async (scratch) => {
    onProgress?.(null, "booting");
    const benches = await Promise.all(
      kernels.map((kernel) => GuestRunner.open(new Launcher(kernel, disks, scratch), options, watch)),
    );
    // The others boot while the model plans.
    for (const { pool } of benches) pool.growTo(guests);
    const [first] = benches;
    const work = trace ? traceWork(first, trace, sweeps, budget) : await ownWork(first, options, sweeps);
    // What the first kernel lacks was planned for none.
    for (const runner of benches.slice(1)) for (const [what, needs] of first.gaps) runner.note({ what, needs });
    const progress = progressOfSlowest(benches.length, hooks);
    const all = await Promise.all(benches.map((runner, at) => carryOut(runner, work, faultRate, hooks, progress[at])));
    return all.map((stats) => ({ stats, fileNames: trace?.fileNames ?? [], timeline: [] }));
  });
}

import { availableParallelism } from "node:os";
import type { Hooks } from "../analysis/replay/feed.js";
import type { Run } from "../analysis/replay/run.js";
import { refuseTraceOptions } from "../analysis/sweep/generated/leaks.js";
import { InputError } from "../base/errors.js";
import { count, joined, plural } from "../base/human.js";
import { checkWhole } from "../base/quantity.js";
import { checkSystemOptions } from "../engine/load-system.js";
import type { InputOrSource } from "../input/bytes/source.js";
import type { LeakOptions } from "../input/config/options.js";
import type { Stats } from "../results/stats.js";
import { withVerdict } from "../results/verdict/run.js";
import { GuestRunner } from "./guest-runner.js";
import { type KernelToBoot, Launcher } from "./host/launcher.js";
import { Scratch } from "./host/scratch.js";
import { Session } from "./session.js";
import { sweepDisks } from "./sweep-disks.js";
import { memoryNamed } from "./test-case.js";
import { traceCases } from "./trace-cases.js";
import { generatedWork, traceWork, type Work } from "./work.js";

const MAX_BATCHES_FOR_ONE_GUEST = 300;
/** For each kernel. The model runs on one thread, and cannot keep more guests busy. */
const MAX_GUESTS = 4;
const MAX_BUDGET = 1_000_000;

type Progress = (share: number, status: string) => void;

async function runWork(
  runner: GuestRunner,
  work: Work,
  faultRate: number,
  hooks: Hooks,
  onProgress: Progress,
): Promise<Stats> {
  const total = work.counted.length + work.faulty.length;
  let done = 0;
  const showStatus = (status: string): void => onProgress(done / total, status);
  const session = await Session.open(runner, work, faultRate, hooks, showStatus);
  await session.runAll((finished, findings) => {
    done = finished;
    showStatus(
      joined([`${count(done)} of ${plural(total, "batch", "batches")}`, findings > 0 && plural(findings, "finding")]),
    );
  });
  return withVerdict(session.stats());
}

/** A callback for each kernel. Only the slowest kernel's progress is shown. */
function progressOfSlowest(kernels: number, { onProgress }: Hooks): Progress[] {
  const shares = Array<number>(kernels).fill(0);
  return shares.map((_, at) => (share, status) => {
    shares[at] = share;
    if (share <= Math.min(...shares)) onProgress?.(share, status);
  });
}

function checkOptionsWithoutTrace(options: LeakOptions): void {
  refuseTraceOptions(options);
  checkSystemOptions(options);
  if (options.memory !== undefined) memoryNamed(options.memory, 1);
  const file = options.pagemap === undefined ? options.extents !== undefined && "--extents" : "--pagemap";
  if (file) throw new InputError(`with --boot, ${file} needs a trace`, "Give one, or leave the option out.");
}

/** Runs the same batches on each kernel, in parallel: a trace's or, with no inputs, those that the model chooses for the first. */
export async function runBooted(
  kernels: readonly KernelToBoot[],
  inputs: readonly InputOrSource[],
  options: LeakOptions,
  hooks: Hooks & { sweeps: boolean },
): Promise<Run[]> {
  const { sweeps, onProgress, watch } = hooks;
  const { budget, faultRate = 0 } = options;
  checkWhole("--budget", budget, 0, MAX_BUDGET);
  if (inputs.length === 0) checkOptionsWithoutTrace(options);
  const trace = inputs.length > 0 ? await traceCases(inputs, options, sweeps, hooks) : null;
  const disks = trace?.disks ?? (await sweepDisks(options));
  const batches = (trace?.testCases.length ?? 0) + (trace && !sweeps ? 0 : (budget ?? Number.POSITIVE_INFINITY));
  const guests =
    batches > MAX_BATCHES_FOR_ONE_GUEST ? Math.min(MAX_GUESTS, Math.floor(availableParallelism() / kernels.length)) : 1;
  return Scratch.during(async (scratch) => {
    onProgress?.(null, "booting");
    const runners = await Promise.all(
      kernels.map((kernel) => GuestRunner.open(new Launcher(kernel, disks, scratch), options, watch)),
    );
    // The other guests boot while the model plans the work.
    for (const { pool } of runners) pool.growTo(guests);
    const [first] = runners;
    const work = trace ? traceWork(first, trace, sweeps, budget) : await generatedWork(first, options, sweeps);
    // The work leaves out what the first kernel lacks, so every kernel has those gaps.
    for (const runner of runners.slice(1)) for (const [what, needs] of first.gaps) runner.note({ what, needs });
    const progress = progressOfSlowest(runners.length, hooks);
    const all = await Promise.all(runners.map((runner, at) => runWork(runner, work, faultRate, hooks, progress[at])));
    return all.map((stats) => ({ stats, fileNames: trace?.fileNames ?? [], timeline: [] }));
  });
}

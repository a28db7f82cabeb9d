import { availableParallelism } from "node:os";
import { sortedCounts } from "../../base/counts.js";
import { digest } from "../../base/digest.js";
import { InputError } from "../../base/errors.js";
import { count, joined, plural } from "../../base/human.js";
import { checkWhole } from "../../base/quantity.js";
import { type BuiltSystem, checkSystemOptions } from "../../engine/load-system.js";
import type { GuestDisk } from "../../engine/qemu/disks.js";
import { type KernelToBoot, Launcher } from "../../engine/qemu/launcher.js";
import { Scratch } from "../../engine/qemu/scratch.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { LeakOptions } from "../../input/config/options.js";
import { NO_TRACE, type TraceSummary } from "../../input/summary.js";
import type { Stats, Sweep } from "../../results/stats.js";
import { judged } from "../../results/verdict/run.js";
import { refuseTraceOptions } from "../own-sweep/own-leaks.js";
import type { Hooks } from "../run/feed.js";
import type { Run } from "../run/run.js";
import { Prober } from "../sweep/prober.js";
import { Bench } from "./bench.js";
import { edgeFaults, innerFaults, struck } from "./faults.js";
import { ownDisks } from "./own-disks.js";
import { OwnTrials } from "./own-trials.js";
import { Session } from "./session.js";
import { trialKey } from "./simpler.js";
import { type TraceTrials, traceTrials } from "./trace-trials.js";
import { memoryNamed, type Trial } from "./trial.js";

/** In runs with a fault, for the sweep of a trace. */
const DEFAULT_BUDGET = 3000;

const BATCHES_WORTH_A_BOOT = 300;
/** Of one kernel. The model, which has one thread, could feed no more. */
const MOST_GUESTS = 4;

/** What each kernel is given. */
interface Work {
  /** Those whose figures are the stats. */
  counted: Trial[];
  /** Those that only look for findings. */
  faulty: Trial[];
  summary: TraceSummary;
  /** The settings that the stats show, beside the kernel's and the disk's own. */
  shown: Partial<BuiltSystem>;
  /** What only the planner knows of a sweep. */
  sweep?: Pick<Sweep, "shapes" | "left_out" | "space">;
}

async function ownWork(bench: Bench, options: LeakOptions, sweeps: boolean): Promise<Work> {
  const own = new OwnTrials(bench, options.memory, sweeps);
  const { trials, needed } = own.plan(options.budget);
  const disks = [...bench.models.keys()];
  const space = {
    ...{ kernels: [bench.first.release], on_fault: [], devices: [...new Set(disks.map(({ name }) => name))] },
    ...{ memory: own.memories.map(({ memory }) => memory), apis: own.apis, ops: ["read", "write"] },
    targets: [...new Set(disks.map(({ fileSystem }) => fileSystem ?? "raw-device"))],
  };
  const left_out = {
    points: 0,
    shapes: Math.max(0, needed - trials.length),
    ios_past_shape_limit: 0,
    first_line: null,
  };
  const fingerprint = (await digest(trials.map(trialKey))).slice(0, 8);
  return {
    ...{ counted: trials, faulty: [], summary: { ...structuredClone(NO_TRACE), fingerprint } },
    shown: {
      memory: own.memories.length > 1 ? "various" : own.memories[0].memory,
      ...(disks.length > 1 && { deviceName: "various", files: null }),
    },
    ...(sweeps && { sweep: { shapes: trials.length, left_out, space } }),
  };
}

/** Each shape gets the faults at its edges before any gets the rest. */
function traceFaults(
  bench: Bench,
  { shapes, iosPastShapeLimit }: TraceTrials,
  budget = DEFAULT_BUDGET,
): Pick<Work, "faulty" | "sweep"> {
  const failsAllocations = bench.allows(["failslab"]);
  const studies = shapes.flatMap(([trial, scene]) => {
    const model = bench.models.get(trial.disk);
    const system = model && { ...model, ...trial.memory, files: trial.files };
    return system
      ? [[trial, system.stepCounts.uncounted(() => new Prober(system, new Map(), false).study(scene, null))] as const]
      : [];
  });
  const faulty: Trial[] = [];
  const cutShort = new Set<Trial>();
  let points = 0;
  for (const faultsOf of [edgeFaults, innerFaults]) {
    for (const [trial, study] of studies) {
      const all = faultsOf(study).filter(({ faults }) => failsAllocations || !faults.alloc);
      const taken = all.slice(0, budget - faulty.length);
      for (const real of taken) faulty.push(struck(trial, study, real));
      if (taken.length < all.length) cutShort.add(trial);
      points += all.length - taken.length;
    }
  }
  const [first] = cutShort;
  const left_out = {
    points,
    shapes: cutShort.size,
    ios_past_shape_limit: iosPastShapeLimit,
    first_line: first?.rows[0].line ?? null,
  };
  return { faulty, sweep: { shapes: shapes.length, left_out } };
}

function traceWork(bench: Bench, trace: TraceTrials, sweeps: boolean, budget?: number): Work {
  const { memory, pagemap, namedMemory, files, areListed, fileSystem, filesNotModelled } = trace.system;
  const deviceNotes = ["as the guest's sysfs shows it"];
  return {
    ...{ counted: trace.trials, faulty: [], summary: trace.summary },
    shown: { memory, pagemap, namedMemory, files, areListed, fileSystem, filesNotModelled, deviceNotes },
    ...(sweeps && traceFaults(bench, trace, budget)),
  };
}

function sweepOf(session: Session, { shapes, left_out, space }: NonNullable<Work["sweep"]>): Sweep {
  const { tried, exits } = session;
  const points_tried = tried.page + tried.alloc + tried.request;
  const complete = left_out.points + left_out.shapes + left_out.ios_past_shape_limit === 0;
  return {
    ...{
      complete,
      shapes: space ? session.batches : shapes,
      points: points_tried + left_out.points,
      points_tried,
      tried,
      left_out,
    },
    ...{ paths_reached: sortedCounts(exits), paths_not_reached: session.pathsNotReached(), ...(space && { space }) },
  };
}

async function carryOut(
  bench: Bench,
  work: Work,
  options: LeakOptions,
  hooks: Hooks,
  onProgress: (share: number, status: string) => void,
): Promise<Stats> {
  const trials = [...work.counted, ...work.faulty];
  const [model] = bench.models.values();
  let done = 0;
  const say = (status: string): void => onProgress(done / trials.length, status);
  const session = await Session.on(bench, { ...model, ...work.shown }, options.faultRate ?? 0, hooks, say);
  await session.takeAll(trials, work.counted.length, (taken) => {
    done = taken;
    const found = session.findingCount > 0 && plural(session.findingCount, "finding");
    say(joined([`${count(done)} of ${plural(trials.length, "batch", "batches")}`, found]));
  });
  return judged({ ...session.stats(work.summary), ...(work.sweep && { sweep: sweepOf(session, work.sweep) }) });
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
  checkWhole("--budget", options.budget, 0, 1_000_000);
  if (inputs.length === 0) checkOwnOptions(options);
  const trace = inputs.length > 0 ? await traceTrials(inputs, options, sweeps, hooks) : null;
  const disks: GuestDisk[] = trace?.disks ?? (await ownDisks(options));
  return Scratch.during(async (scratch) => {
    onProgress?.(null, "booting");
    const benches = await Promise.all(
      kernels.map((kernel) => Bench.open(new Launcher(kernel, disks, scratch), options, watch)),
    );
    const [first] = benches;
    // The others boot while the model plans.
    const isLong = trace === null || sweeps || trace.trials.length > BATCHES_WORTH_A_BOOT;
    for (const { pool } of isLong && (options.budget ?? Number.POSITIVE_INFINITY) > BATCHES_WORTH_A_BOOT
      ? benches
      : []) {
      pool.size = Math.min(MOST_GUESTS, Math.max(1, Math.floor(availableParallelism() / benches.length)));
      pool.fill();
    }
    const work = trace ? traceWork(first, trace, sweeps, options.budget) : await ownWork(first, options, sweeps);
    // What the first kernel lacks was planned for none.
    for (const bench of benches.slice(1)) for (const [what, needs] of first.gaps) bench.note({ what, needs });
    const shares = benches.map(() => 0);
    const report =
      (at: number) =>
      (share: number, status: string): void => {
        shares[at] = share;
        if (share <= Math.min(...shares)) onProgress?.(share, status);
      };
    const all = await Promise.all(benches.map((bench, at) => carryOut(bench, work, options, hooks, report(at))));
    return all.map((stats) => ({ stats, fileNames: trace?.fileNames ?? [], timeline: [] }));
  });
}

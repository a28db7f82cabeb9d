import { keysOf } from "../../../base/choice.js";
import { InputError } from "../../../base/errors.js";
import { plural } from "../../../base/human.js";
import { Random } from "../../../base/random.js";
import type { BuiltSystem } from "../../../engine/load-system.js";
import { featuresOf, noteFeatures } from "../../../kernels/evidence.js";
import { VERSIONS } from "../../../kernels/versions/index.js";
import type { Exit } from "../../../model/exits.js";
import { FILE_EVENTS } from "../../../model/fs/file-system.js";
import type { Feature } from "../../../model/kernel.js";
import { targetKindOf } from "../../../model/system.js";
import type { KnownBugHit, Sweep } from "../../../results/stats.js";
import { batchOf } from "../../../workload/call.js";
import { oneLiner, reproducerOf } from "../../findings/reproducer.js";
import type { Hooks } from "../../replay/feed.js";
import { KnownBugWatch } from "../../replay/known-bugs.js";
import { type Combination, combinationsOf, sampledPoints } from "../faults.js";
import { type BaselineRun, Prober, routeKey, type Workload } from "../prober.js";
import { SweepLog } from "../sweep-log.js";
import { gridOf, randomParams, systemOf, variedParams, type WorkloadParams } from "./params.js";
import type { Space } from "./space.js";
import { workloadOf } from "./workloads.js";

/** In fault points. A count and not a time, so that one seed always gives one result. */
const DEFAULT_BUDGET = 330_000;

/** Findings make runs cost more. With no budget given, the grid may take this much to finish all the same. */
const GRID_BUDGET = 700_000;

/** Making a workload and its engine takes as long as this many runs. */
const SETUP_WORK = 5;

/** Up to this many requests of one I/O complete in every order. */
const MAX_PERMUTED = 3;

/** Beside the basic ones, about this many combinations are tried on a route that has had them all with other settings. */
const COMBINATIONS_AGAIN = 3;

/** An I/O of more than a full bio never gets them all, but about this many, divided by its bios. */
const COMBINATIONS_OF_LARGE_IO = 30;

/** A patch that throws this often will go on doing so. */
const MAX_PATCH_ERRORS = 64;

/** For each error path and patched step, this many of the workloads that reached it are kept. */
const MAX_WORKLOADS_PER_GOAL = 64;

/** After the grid, this share of the workloads is wholly random. */
const RANDOM_SHARE = 0.25;

/**
 * Chooses the workloads after the grid. Each error path and patched step gets an equal turn, however rarely it is
 * reached, by varying a workload that reached it. The rest are random, for what nothing has reached.
 */
class CoverageGuide {
  private readonly goals = new Map<string, WorkloadParams[]>();
  private turn = 0;

  constructor(
    private readonly space: Space,
    private readonly random: Random,
  ) {}

  note(params: WorkloadParams, goalsReached: Iterable<string>): void {
    for (const goal of goalsReached) {
      const kept = this.goals.get(goal) ?? [];
      this.goals.set(goal, kept);
      kept[kept.length < MAX_WORKLOADS_PER_GOAL ? kept.length : this.random.below(MAX_WORKLOADS_PER_GOAL)] = params;
    }
  }

  next(): WorkloadParams {
    const { space, random, goals } = this;
    if (goals.size === 0 || random.fraction() < RANDOM_SHARE) return randomParams(space, random, {});
    return variedParams(space, random, random.pick([...goals.values()][this.turn++ % goals.size]));
  }
}

/** Generates workloads and sweeps them: first a grid of all settings, and then where coverage leads. */
export class GeneratedSweeper {
  readonly log = new SweepLog();
  readonly features = new Set<Feature>();
  /** With one kernel: the bugs of its real releases that some workload showed. */
  readonly knownBugs: KnownBugHit[] = [];
  /** The first error that a patch caused, with the way to see it again. */
  patchError: InputError | null = null;
  private patchErrors = 0;
  private budget: number;
  private spent = 0;
  private workloads = 0;
  private readonly random: Random;
  private readonly guide: CoverageGuide;
  private readonly routes = new Set<string>();
  private readonly used = {
    kernels: new Set<string>(),
    policies: new Set<string>(),
    devices: new Set<string>(),
    memory: new Set<string>(),
    targets: new Set<string>(),
    apis: new Set<string>(),
    ops: new Set<string>(),
  };

  constructor(
    private readonly space: Space,
    private readonly hooks: Hooks,
    private readonly givenBudget?: number,
  ) {
    this.budget = givenBudget ?? GRID_BUDGET;
    this.random = new Random(space.seed);
    this.guide = new CoverageGuide(space, this.random);
  }

  sweep(): Sweep {
    const { space, log, used } = this;
    const grid = gridOf(space, this.random);
    let done = 0;
    while (done < grid.length && this.canContinue) this.sweepOne(grid[done++]);
    this.budget = this.givenBudget ?? DEFAULT_BUDGET;
    while (this.canContinue) this.sweepOne(this.guide.next());
    const sweep = log.stats({
      complete: done === grid.length,
      shapes: this.workloads,
      points: log.pointsTried,
      left_out: { points: 0, shapes: grid.length - done, ios_past_shape_limit: 0, first_line: null },
      steps: space.patching.stepCounts.byStep(),
    });
    return {
      ...sweep,
      ...(this.patchError && { patch_errors: { shapes: this.patchErrors, first: this.patchError.problem } }),
      space: {
        kernels: VERSIONS.filter((version) => used.kernels.has(version)),
        on_fault: [...used.policies],
        devices: [...used.devices].sort(),
        memory: space.memories.map(({ label }) => label).filter((label) => used.memory.has(label)),
        targets: [...used.targets],
        apis: [...used.apis],
        ops: [...used.ops],
      },
    };
  }

  private get canContinue(): boolean {
    return this.spent < this.budget && this.patchErrors < MAX_PATCH_ERRORS;
  }

  private sweepOne(params: WorkloadParams): void {
    const { space, log } = this;
    const system = systemOf(space, params);
    const workload = workloadOf(params, system);
    this.spent += SETUP_WORK;
    this.noteUse(params, system, workload);
    const exits = new Set<Exit>();
    const stepsBefore = space.patching.stepCounts.byStep();
    const knownBugs = space.kernels.length === 1 ? new KnownBugWatch(system, this.knownBugs) : null;
    const prober = new Prober(system, true, (batch, outcome) => {
      log.countExits(outcome);
      for (const exit of outcome.exits) exits.add(exit);
      knownBugs?.see(batch, outcome, "sweep");
    });
    try {
      this.tryFaults(prober, workload);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      // One bug that throws must not hide another that can be shown.
      this.patchErrors++;
      const again = oneLiner(reproducerOf([[...workload.rows]], system));
      this.patchError ??= new InputError(error.problem, `${error.remedy} To see it again: ${again}`);
    }
    this.spent += prober.work;
    const steps = Object.entries(space.patching.stepCounts.byStep()).filter(([step, runs]) => runs > stepsBefore[step]);
    this.guide.note(params, [...exits, ...steps.map(([step]) => step)]);
    this.hooks.onProgress?.(
      Math.min(0.99, this.spent / (this.givenBudget ?? DEFAULT_BUDGET)),
      plural(this.workloads, "workload"),
    );
  }

  private noteUse({ api, op, device, memory }: WorkloadParams, system: BuiltSystem, { rows }: Workload): void {
    const { used } = this;
    this.workloads++;
    this.log.expectPathsOf(system);
    noteFeatures(batchOf(rows), system.files ? keysOf(FILE_EVENTS) : [], this.features);
    for (const feature of featuresOf(system)) this.features.add(feature);
    used.kernels.add(system.kernel.version);
    used.policies.add(system.onFault);
    used.devices.add(device.label);
    used.memory.add(memory.label);
    used.targets.add(targetKindOf(system));
    used.apis.add(api);
    used.ops.add(op);
  }

  private tryFaults(prober: Prober, workload: Workload): void {
    const { log } = this;
    const baseline = log.runBaseline(prober, workload);
    for (const point of sampledPoints(baseline, this.random)) log.tryPoint(prober, baseline, point);
    for (const combination of this.combinationsFor(prober, baseline)) {
      log.combinations.total++;
      // Only a patch that takes or releases pages without bound costs this much.
      if (prober.work < GRID_BUDGET) log.tryCombination(prober, combination);
    }
  }

  /** Many the first time that a route is taken, and a few whenever it is new to a kernel or policy. */
  private combinationsFor(prober: Prober, baseline: BaselineRun): Combination[] {
    const { kernel, onFault, files } = prober.system;
    const route = `${files === null} ${routeKey(baseline.route)}`;
    const routeHere = `${kernel.version} ${onFault} ${baseline.workload.rows.length > 2} ${route}`;
    if (this.routes.has(routeHere)) return [];
    const firstTime = baseline.cost === 1 ? Number.POSITIVE_INFINITY : COMBINATIONS_OF_LARGE_IO / baseline.cost;
    const wanted = this.routes.has(route) ? COMBINATIONS_AGAIN : firstTime;
    this.routes.add(route).add(routeHere);
    const all = combinationsOf(prober, baseline, MAX_PERMUTED);
    return all.filter(({ isBasic }) => isBasic || this.random.below(all.length) < wanted);
  }
}

import { keysOf } from "../../../base/choice.js";
import { increment } from "../../../base/counts.js";
import { InputError } from "../../../base/errors.js";
import { plural } from "../../../base/human.js";
import { Random } from "../../../base/random.js";
import type { BuiltSystem } from "../../../engine/load-system.js";
import { featuresOf, noteFeatures } from "../../../kernels/evidence.js";
import { VERSIONS } from "../../../kernels/versions/index.js";
import { BIO_MAX_VECS } from "../../../model/bio/bio.js";
import type { Exit } from "../../../model/exits.js";
import { FILE_EVENTS } from "../../../model/fs/file-system.js";
import type { Feature } from "../../../model/kernel.js";
import { targetKindOf } from "../../../model/system.js";
import type { Sweep } from "../../../results/stats.js";
import { batchOf } from "../../../workload/call.js";
import { oneLiner, reproducerOf } from "../../findings/reproducer.js";
import type { Hooks } from "../../replay/feed.js";
import { type Combination, combinationsOf } from "../combinations.js";
import { upTo, within } from "../indexes.js";
import { type BaselineRun, Prober, type Workload } from "../prober.js";
import { Tally } from "../tally.js";
import { gridOf, systemOf, type WorkloadParams } from "./params.js";
import type { Space } from "./space.js";
import { Steering } from "./steering.js";
import { workloadOf } from "./workloads.js";

/** In fault points. A count and not a time, so that one seed always gives one result. */
const DEFAULT_BUDGET = 330_000;

/** Findings make runs dearer. With no budget given, the grid may take this much to finish all the same. */
const GRID_BUDGET = 700_000;

/** Making a workload and its engine takes as long as this many runs. */
const SETUP_WORK = 5;

/** Up to this many requests of one I/O complete in every order. */
const MAX_PERMUTED = 3;

/** Up to this many pages or requests each get their fault. */
const MAX_UNSAMPLED = 8;

/** Beside the basic ones, about this many combinations are tried on a route that has had them all with other settings. */
const COMBINATIONS_AGAIN = 3;

/** An I/O of more than a full bio never gets them all, but about this many, divided by its bios. */
const COMBINATIONS_OF_LARGE_IO = 30;

/** A patch that throws this often will go on doing so. */
const MAX_PATCH_ERRORS = 64;

/** All of a few. Of more: both ends, the edges of a full bio, and one drawn. */
function sampled(count: number, random: Random): number[] {
  if (count <= MAX_UNSAMPLED) return upTo(count);
  return within(count, [0, 1, 2, random.below(count), BIO_MAX_VECS, BIO_MAX_VECS + 1, count - 2, count - 1]);
}

/** Makes its own workloads, and sweeps them: first a grid of all settings, and then where coverage leads. */
export class OwnSweeper {
  readonly tally = new Tally();
  readonly features = new Set<Feature>();
  /** The first that a patch caused, with the way to see it again. */
  patchError: InputError | null = null;
  private patchErrors = 0;
  private budget: number;
  private spent = 0;
  private workloads = 0;
  private readonly random: Random;
  private readonly steering: Steering;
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
    this.steering = new Steering(space, this.random);
  }

  sweep(): Sweep {
    const { space, tally, used } = this;
    const grid = gridOf(space, this.random);
    let done = 0;
    while (done < grid.length && this.goesOn) this.sweepOne(grid[done++]);
    this.budget = this.givenBudget ?? DEFAULT_BUDGET;
    while (this.goesOn) this.sweepOne(this.steering.next());
    const sweep = tally.sweep({
      complete: done === grid.length,
      shapes: this.workloads,
      points: tally.pointsTried,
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

  private get goesOn(): boolean {
    return this.spent < this.budget && this.patchErrors < MAX_PATCH_ERRORS;
  }

  private sweepOne(params: WorkloadParams): void {
    const { space, tally } = this;
    const system = systemOf(space, params);
    const workload = workloadOf(params, system);
    this.spent += SETUP_WORK;
    this.noteUse(params, system, workload);
    const exits = new Map<Exit, number>();
    const stepsBefore = space.patching.stepCounts.byStep();
    const prober = new Prober(system, exits);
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
    for (const [exit, times] of exits) increment(tally.exits, exit, times);
    const steps = Object.entries(space.patching.stepCounts.byStep()).filter(([step, runs]) => runs > stepsBefore[step]);
    this.steering.note(params, [...exits.keys(), ...steps.map(([step]) => step)]);
    this.hooks.onProgress?.(
      Math.min(0.99, this.spent / (this.givenBudget ?? DEFAULT_BUDGET)),
      plural(this.workloads, "workload"),
    );
  }

  private noteUse({ api, op, device, memory }: WorkloadParams, system: BuiltSystem, { rows }: Workload): void {
    const { used } = this;
    this.workloads++;
    this.tally.expectPathsOf(system);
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
    const { tally } = this;
    const study = tally.study(prober, workload);
    for (const kind of keysOf(study.points)) {
      for (const index of sampled(study.points[kind], this.random)) tally.tryPoint(prober, study, kind, index);
    }
    for (const combination of this.combinationsFor(prober, study)) {
      tally.combinations.total++;
      // Only a patch that takes or releases pages without measure costs this much.
      if (prober.work < GRID_BUDGET) tally.tryCombination(prober, combination);
    }
  }

  /** Many the first time that a route is taken, and a few whenever it is new to a kernel or policy. */
  private combinationsFor(prober: Prober, study: BaselineRun): Combination[] {
    const { kernel, onFault, files } = prober.system;
    const route = `${files === null} ${study.route}`;
    const routeHere = `${kernel.version} ${onFault} ${study.workload.rows.length > 2} ${route}`;
    if (this.routes.has(routeHere)) return [];
    const firstTime = study.cost === 1 ? Number.POSITIVE_INFINITY : COMBINATIONS_OF_LARGE_IO / study.cost;
    const wanted = this.routes.has(route) ? COMBINATIONS_AGAIN : firstTime;
    this.routes.add(route).add(routeHere);
    const all = combinationsOf(prober, study, MAX_PERMUTED);
    return all.filter(({ isBasic }) => isBasic || this.random.below(all.length) < wanted);
  }
}

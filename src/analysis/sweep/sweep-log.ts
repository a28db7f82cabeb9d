import { keysOf } from "../../base/choice.js";
import { increment, sortedCounts } from "../../base/counts.js";
import { errnoName } from "../../base/errno.js";
import { plural } from "../../base/human.js";
import { isSameViolation } from "../../check/finding.js";
import type { Outcome } from "../../engine/outcome.js";
import { EXIT_PATHS, type Exit } from "../../model/exits.js";
import { type System, targetKindOf } from "../../model/system.js";
import type { Sweep } from "../../results/stats.js";
import { SWEEP_REVISION } from "../../results/stats.js";
import { singleFault } from "../../workload/faults.js";
import { type FindingGroup, FindingLog } from "../findings/finding-log.js";
import type { Combination, FaultPoint } from "./faults.js";
import type { BaselineRun, Prober, Workload } from "./prober.js";

const resultText = (result: number): string => (result < 0 ? errnoName(result) : plural(result, "byte"));

/** What a sweep has tried, which paths it has covered, and what it has found. */
export class SweepLog {
  private readonly exits: Map<Exit, number>;
  readonly combinations = { total: 0, tried: 0 };
  private readonly tried = { page: 0, alloc: 0, request: 0 };
  private readonly existing = new Set<Exit>();
  private readonly singles = new FindingLog("sweep");
  /** Kept apart, so that a finding's figures are those of single faults wherever one is enough. */
  private readonly combined = new FindingLog("sweep");
  private changedResults: Sweep["changed_results"];
  private hasSuccessExample = false;

  /** `exits` are the paths that were taken before the sweep. */
  constructor(exits: ReadonlyMap<Exit, number> = new Map()) {
    this.exits = new Map(exits);
  }

  get pointsTried(): number {
    return this.tried.page + this.tried.alloc + this.tried.request;
  }

  /** Notes the error paths that there are to reach. */
  expectPathsOf(system: System): void {
    const { kernel } = system;
    const target = targetKindOf(system);
    for (const exit of keysOf(EXIT_PATHS)) if (EXIT_PATHS[exit].exists(kernel, target)) this.existing.add(exit);
  }

  countExits({ exits }: Outcome): void {
    for (const exit of exits) increment(this.exits, exit);
  }

  /** Runs a workload with no fault, and notes if a patch changes its result. */
  runBaseline(prober: Prober, workload: Workload): BaselineRun {
    const baseline = prober.runBaseline(workload, this.singles);
    const unpatched = prober.system.patches.length > 0 ? prober.unpatchedResult(workload) : baseline.result;
    if (unpatched !== baseline.result) {
      const { api, op } = workload.call;
      const example = `one ${api} ${op} on Linux ${prober.system.kernel.version} gives ${resultText(baseline.result)}, not ${resultText(unpatched)}`;
      // An I/O that used to succeed is a better example than one errno in place of another.
      const usedToSucceed = unpatched > 0 && !this.hasSuccessExample;
      this.hasSuccessExample ||= usedToSucceed;
      this.changedResults ??= { shapes: 0, example };
      if (usedToSucceed) this.changedResults.example = example;
      this.changedResults.shapes++;
    }
    return baseline;
  }

  tryPoint(prober: Prober, baseline: BaselineRun, [kind, index]: FaultPoint): void {
    this.tried[kind === "device" ? "request" : kind]++;
    prober.attempt(baseline, singleFault(kind, index), this.singles);
  }

  tryCombination(prober: Prober, { baseline, faults }: Combination): void {
    this.combinations.tried++;
    prober.attempt(baseline, faults, this.combined);
  }

  /** All but those in `known`. */
  findings(known: readonly FindingGroup[] = []): FindingGroup[] {
    const groups = [...known];
    for (const group of [...this.singles.sorted(), ...this.combined.sorted()])
      if (!groups.some(({ first }) => isSameViolation(first, group.first))) groups.push(group);
    return groups.slice(known.length);
  }

  /** The stats of the sweep, given what only its planner knows. */
  stats(plan: Pick<Sweep, "complete" | "shapes" | "points" | "left_out" | "steps">): Sweep {
    const { complete, shapes, points, left_out, steps } = plan;
    const { exits, existing, changedResults } = this;
    return {
      complete,
      revision: SWEEP_REVISION,
      shapes,
      points,
      points_tried: this.pointsTried,
      tried: this.tried,
      left_out,
      paths_reached: sortedCounts(exits),
      paths_not_reached: keysOf(EXIT_PATHS).filter((exit) => existing.has(exit) && !exits.has(exit)),
      steps,
      combinations: this.combinations,
      ...(changedResults && { changed_results: changedResults }),
    };
  }
}

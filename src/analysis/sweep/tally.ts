import { keysOf } from "../../base/choice.js";
import { sortedCounts } from "../../base/counts.js";
import { errnoName } from "../../base/errno.js";
import { plural } from "../../base/human.js";
import { isSameViolation } from "../../check/finding.js";
import { EXIT_PATHS, type Exit } from "../../model/exits.js";
import { type System, targetKindOf } from "../../model/system.js";
import type { Sweep } from "../../results/stats.js";
import { type FaultKind, singleFault } from "../../workload/faults.js";
import { type FindingGroup, FindingLog } from "../findings/finding-log.js";
import type { Combination } from "./combinations.js";
import type { BaselineRun, Prober, Workload } from "./prober.js";

const resultText = (result: number): string => (result < 0 ? errnoName(result) : plural(result, "byte"));

/** What a sweep has tried and found. */
export class Tally {
  readonly exits: Map<Exit, number>;
  readonly combinations = { total: 0, tried: 0 };
  private readonly tried = { page: 0, alloc: 0, request: 0 };
  private readonly existing = new Set<Exit>();
  private readonly singles = new FindingLog("sweep");
  /** Kept apart, so that a finding's figures are those of single faults wherever one is enough. */
  private readonly combined = new FindingLog("sweep");
  private changedResults: Sweep["changed_results"];
  private hasTellingExample = false;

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

  /** Runs a scene with no fault. */
  study(prober: Prober, workload: Workload): BaselineRun {
    const study = prober.study(workload, this.singles);
    const unpatched = prober.system.patches.length > 0 ? prober.unpatchedResult(workload) : study.result;
    if (unpatched !== study.result) {
      const { api, op } = workload.call;
      const example = `one ${api} ${op} on Linux ${prober.system.kernel.version} gives ${resultText(study.result)}, not ${resultText(unpatched)}`;
      // One that used to work tells more than one errno in place of another.
      const isTelling = unpatched > 0 && !this.hasTellingExample;
      this.hasTellingExample ||= isTelling;
      this.changedResults ??= { shapes: 0, example };
      if (isTelling) this.changedResults.example = example;
      this.changedResults.shapes++;
    }
    return study;
  }

  tryPoint(prober: Prober, study: BaselineRun, kind: FaultKind, index: number): void {
    this.tried[kind === "device" ? "request" : kind]++;
    prober.attempt(study, singleFault(kind, index), this.singles);
  }

  tryCombination(prober: Prober, { simpler, faults }: Combination): void {
    this.combinations.tried++;
    prober.attempt(simpler, faults, this.combined);
  }

  /** All but those in `known`. */
  findings(known: readonly FindingGroup[] = []): FindingGroup[] {
    const groups = [...known];
    for (const group of [...this.singles.sorted(), ...this.combined.sorted()])
      if (!groups.some(({ first }) => isSameViolation(first, group.first))) groups.push(group);
    return groups.slice(known.length);
  }

  /** The stats of the sweep, given what only its planner knows. */
  sweep(plan: Pick<Sweep, "complete" | "shapes" | "points" | "left_out" | "steps">): Sweep {
    const { complete, shapes, points, left_out, steps } = plan;
    const { exits, existing, changedResults } = this;
    return {
      ...{ complete, shapes, points, points_tried: this.pointsTried, tried: this.tried, left_out },
      paths_reached: sortedCounts(exits),
      paths_not_reached: keysOf(EXIT_PATHS).filter((exit) => existing.has(exit) && !exits.has(exit)),
      steps,
      combinations: this.combinations,
      ...(changedResults && { changed_results: changedResults }),
    };
  }
}

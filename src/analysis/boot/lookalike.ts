import { InputError } from "../../base/errors.js";
import type { FindingKind } from "../../check/finding.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import { applyPatches } from "../../kernels/apply.js";
import { BUILT_IN_PATCHES } from "../../kernels/patches/index.js";
import { StepCounts } from "../../kernels/step-counts.js";
import type { Kernel } from "../../model/kernel.js";
import { FAULT_POLICIES } from "../../model/system.js";
import type { Run } from "./bench.js";
import { comparisonFor, differenceIn } from "./difference.js";
import { modelOutcome } from "./stage.js";

type Change = Pick<BuiltSystem, "steps" | "onFault">;

/** What a real kernel shows of those that the model tells apart. */
const SHOWS_AS: Partial<Record<FindingKind, FindingKind>> = { "wrong-release": "leak" };

/** By the options that ask for them. */
function changesTo(kernel: Kernel): [options: string, change: Change][] {
  const stepsWith = (patches: typeof BUILT_IN_PATCHES): Change["steps"] =>
    applyPatches({ kernel, bugs: [] }, patches, new StepCounts());
  const fitting = BUILT_IN_PATCHES.filter(({ kernels }) => kernels?.includes(kernel.version) ?? true);
  return [
    ...FAULT_POLICIES.slice(1).map((onFault): [string, Change] => [
      `--on-fault ${onFault}`,
      { steps: stepsWith([]), onFault },
    ]),
    ...fitting.map((patch): [string, Change] => [
      `--patch ${patch.name}`,
      { steps: stepsWith([patch]), onFault: patch.onFault ?? "partial" },
    ]),
  ];
}

function firstChange(runs: readonly Run[], fits: (run: Run, outcome: Outcome) => boolean): string | undefined {
  const usable = runs.filter(({ seen }) => seen && !seen.hasFailedAllocation);
  if (usable[0] !== runs[0]) return undefined;
  return changesTo(runs[0].system.kernel).find(([, change]) => {
    try {
      return usable.every((run) => fits(run, modelOutcome(run.order, { ...run.system, ...change })));
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
  })?.[0];
}

/** The built-in change that has this finding, with as many pins, in just those of these runs that had it. The first did. */
export function changeWithFinding(kind: FindingKind, runs: readonly Run[]): string | undefined {
  return firstChange(runs, ({ symptoms, seen, order }, outcome) => {
    // The model has no pipe to read into.
    if (order.rows.some(({ api, op }) => api === "splice" && op === "read")) return true;
    const violations = [...outcome.ios.inUse(), ...outcome.bufferViolations].flatMap((part) => part.violations);
    const isModelled = violations.some((found) => (SHOWS_AS[found.kind] ?? found.kind) === kind);
    const arePinsAlike = seen !== null && seen.pinned - seen.unpinned === outcome.pinned - outcome.unpinned;
    return isModelled === symptoms.some((symptom) => symptom.kind === kind) && (arePinsAlike || !isModelled);
  });
}

/** The built-in change with which the model agrees on all these runs. */
export function changeThatAgrees(runs: readonly Run[], knowsFrames: boolean): string | undefined {
  return firstChange(
    runs,
    (run, outcome) => !run.seen || !differenceIn(run.seen, outcome, comparisonFor(run, outcome, knowsFrames)),
  );
}

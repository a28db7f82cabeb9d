import { batchDifference } from "../analysis/evidence/batches.js";
import { InputError } from "../base/errors.js";
import type { FindingKind } from "../check/finding.js";
import type { BuiltSystem } from "../engine/load-system.js";
import type { Outcome } from "../engine/outcome.js";
import { appliesTo, applyPatches } from "../kernels/apply.js";
import type { Patch } from "../kernels/patch-api.js";
import { BUILT_IN_PATCHES } from "../kernels/patches/index.js";
import { StepCounts } from "../kernels/step-counts.js";
import type { Kernel } from "../model/kernel.js";
import { FAULT_POLICIES } from "../model/system.js";
import { comparisonFor } from "./difference.js";
import type { Run } from "./guest-runner.js";
import { modelOutcome } from "./stage.js";

/** A built-in change to the model. */
export interface Change extends Pick<BuiltSystem, "steps" | "onFault"> {
  /** The options that select it. */
  options: string;
}

/** Kinds of finding that a real kernel shows as another kind. */
const SHOWS_AS: Partial<Record<FindingKind, FindingKind>> = { "wrong-release": "leak" };

export function changesTo(kernel: Kernel): Change[] {
  const stepsWith = (...patches: Patch[]): Change["steps"] =>
    applyPatches({ kernel, bugs: [] }, patches, new StepCounts());
  const fitting = BUILT_IN_PATCHES.filter((patch) => appliesTo(patch, kernel.version));
  return [
    ...FAULT_POLICIES.slice(1).map((onFault) => ({ options: `--on-fault ${onFault}`, steps: stepsWith(), onFault })),
    ...fitting.map((patch) => ({
      options: `--patch ${patch.name}`,
      steps: stepsWith(patch),
      onFault: patch.onFault ?? "partial",
    })),
  ];
}

/** null if the change cannot take the batch. */
function outcomeWith({ steps, onFault }: Change, { program, system }: Run): Outcome | null {
  try {
    return modelOutcome(program, { ...system, steps, onFault });
  } catch (error) {
    if (error instanceof InputError) return null;
    throw error;
  }
}

/** Whether the changed model has a finding of this kind exactly when the run did and, where pins can be compared, leaves as many. */
export function modelPredicts(change: Change, kind: FindingKind, run: Run): boolean {
  const { observation, symptoms } = run;
  const outcome = outcomeWith(change, run);
  if (outcome === null || observation === null) return false;
  const violations = [...outcome.ios.inUse(), ...outcome.bufferViolations].flatMap((part) => part.violations);
  const isModelled = violations.some((found) => (SHOWS_AS[found.kind] ?? found.kind) === kind);
  const isExact = comparisonFor(run, outcome, true) === "all";
  const arePinsAlike = !isExact || observation.pinned - observation.unpinned === outcome.pinned - outcome.unpinned;
  return isModelled === symptoms.some((symptom) => symptom.kind === kind) && (arePinsAlike || !isModelled);
}

/** The first of `changes` that predicts all of these runs in which nothing is left to chance. */
export function changeWithFinding(
  changes: readonly Change[],
  kind: FindingKind,
  runs: readonly Run[],
): Change | undefined {
  const sure = runs.filter((run) => comparisonFor(run, modelOutcome(run.program, run.system), true) === "all");
  return changes.find((change) => sure.every((run) => modelPredicts(change, kind, run)));
}

/** The built-in change with which the model agrees on all these runs. */
export function changeThatAgrees(runs: readonly Run[], knowsFrames: boolean): Change | undefined {
  const agrees = (change: Change, run: Run): boolean => {
    const outcome = outcomeWith(change, run);
    return (
      outcome !== null &&
      run.observation !== null &&
      !batchDifference(run.observation, outcome, comparisonFor(run, outcome, knowsFrames))
    );
  };
  return changesTo(runs[0].system.kernel).find((change) => runs.every((run) => agrees(change, run)));
}

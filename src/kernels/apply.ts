import { unknownChoice } from "../base/choice.js";
import { InputError, messageOf } from "../base/errors.js";
import type { Kernel } from "../model/kernel.js";
import { BASE_STEPS, type PipelineSteps } from "../model/steps.js";
import { FAULT_POLICIES, type FaultPolicy } from "../model/system.js";
import { PatchAdapter } from "./adapter.js";
import type { Patch, Steps } from "./patch-api.js";
import type { StepCounts } from "./step-counts.js";

type StepName = keyof Steps;
type AnyStep = (...args: unknown[]) => unknown;

/** Told when control enters a patch and when it leaves, so that a caller with a clock can spot one that never returns. */
export interface PatchWatch {
  /** `step` names both the patch and the step. */
  enter(step: string): void;
  leave(): void;
}

const STEP_NAMES = Object.keys(BASE_STEPS) as StepName[];

/** What is wrong with a step's return value, if anything. */
function badReturn(step: StepName, value: unknown, args: unknown[]): string | null {
  const whole = typeof value === "number" && Number.isInteger(value);
  if (step === "fillBio" || step === "fillRound") return whole && value <= 0 ? null : "0 or a negative errno";
  if (step === "plugCandidate") return whole && value >= 0 && value < Number(args[0]) ? null : "a position in the plug";
  return value instanceof Promise ? "nothing: steps cannot be async" : null;
}

function guarded(
  patch: string,
  step: string,
  watch: PatchWatch | undefined,
  body: AnyStep,
  counter = { runs: 0 },
): AnyStep {
  const label = `${patch}, in ${step},`;
  return (...args) => {
    counter.runs++;
    watch?.enter(label);
    try {
      const value = body(...args);
      const expected = badReturn(step as StepName, value, args);
      if (expected === null) return value;
      if (value instanceof Promise) value.catch(() => {});
      throw new InputError(`patch ${patch}: ${step} returned ${String(value)}`, `It must return ${expected}.`);
    } catch (error) {
      if (error instanceof InputError) throw error;
      const at = error instanceof Error ? /([^/\s(]+\.[cm]?js:\d+):\d+/.exec(error.stack ?? "")?.[1] : undefined;
      throw new InputError(
        `patch ${patch} threw in ${step}${at ? ` (${at})` : ""}: ${messageOf(error)}`,
        "Fix the patch.",
      );
    } finally {
      watch?.leave();
    }
  };
}

/** Checks that a value from a user's file or program is a patch. */
export function asPatch(value: unknown, origin: string): Patch {
  const patch = value as Partial<Patch> | null | undefined;
  const valid =
    typeof patch?.name === "string" &&
    typeof patch.replace === "function" &&
    (patch.kernels === undefined || Array.isArray(patch.kernels)) &&
    (patch.onFault === undefined || FAULT_POLICIES.includes(patch.onFault));
  if (valid) return patch as Patch;
  throw new InputError(
    "this is not a patch",
    "Its default export must be { name, replace(base) }, with optional kernels and onFault: see docs/patches.md.",
    { file: origin },
  );
}

/** Each patch's `base` is the steps with those before it applied. */
export function applyPatches(
  kernel: Kernel,
  patches: readonly Patch[],
  counts: StepCounts,
  watch?: PatchWatch,
): PipelineSteps {
  const adapter = new PatchAdapter();
  const replaced = new Set<StepName>();
  for (const [place, patch] of patches.entries()) {
    if (patch.kernels && !patch.kernels.includes(kernel.version)) {
      throw new InputError(
        `patch ${patch.name} does not apply to Linux ${kernel.version}`,
        `It applies to ${patch.kernels.join(", ")}: choose one with --kernel.`,
      );
    }
    const replacements = guarded(patch.name, "replace", watch, (base) => patch.replace(base as Steps))({
      ...adapter.steps,
    });
    const entries = Object.entries(replacements ?? {});
    if (entries.length === 0)
      throw new InputError(`patch ${patch.name} replaces no step`, "Return the new steps from replace().");
    const steps = { ...adapter.steps };
    for (const [step, body] of entries) {
      if (!STEP_NAMES.includes(step as StepName)) throw unknownChoice(`step in patch ${patch.name}:`, step, STEP_NAMES);
      if (typeof body !== "function")
        throw new InputError(`patch ${patch.name}: ${step} is not a function`, "Make it one.");
      Object.assign(steps, {
        [step]: guarded(patch.name, step, watch, body as AnyStep, counts.counterFor(place, step)),
      });
      replaced.add(step as StepName);
    }
    adapter.steps = Object.freeze(steps);
  }
  // The model calls its own steps directly, where no patch stands between.
  const patched = adapter.forModel();
  return { ...BASE_STEPS, ...Object.fromEntries([...replaced].map((step) => [step, patched[step]])) };
}

/** The policy in force: the one asked for, or the one that a patch implies. */
export function faultPolicyFor(asked: FaultPolicy | undefined, patches: readonly Patch[]): FaultPolicy {
  let policy = asked;
  for (const { name, onFault } of patches) {
    if (onFault && policy && onFault !== policy) {
      throw new InputError(
        `patch ${name} implies --on-fault ${onFault}, not ${policy}`,
        "Leave out --on-fault or the patch.",
      );
    }
    policy ??= onFault;
  }
  return policy ?? "partial";
}

import { unknownChoice } from "../base/choice.js";
import { InputError, located, messageOf } from "../base/errors.js";
import { BASE_STEPS, type PipelineSteps } from "../model/steps.js";
import { FAULT_POLICIES, type FaultPolicy } from "../model/system.js";
import { PatchAdapter } from "./adapter.js";
import type { Patch, Steps } from "./patch-api.js";
import { lineWith, placeOf, type SourcedPatch, thrownAt } from "./patch-place.js";
import { type Release, rankOf } from "./releases.js";
import type { StepCounts } from "./step-counts.js";
import { VERSIONS } from "./versions/index.js";

type StepName = keyof Steps;
type AnyStep = (...args: unknown[]) => unknown;

/** Called when control enters a patch and when it leaves, so that a caller with a clock can spot one that never returns. */
export interface PatchWatch {
  /** `step` names both the patch and the step. */
  enter(step: string): void;
  leave(): void;
  /** Rejects if work that a patch left behind, such as a promise, has failed. */
  settled(): Promise<void>;
}

const STEP_NAMES = Object.keys(BASE_STEPS) as StepName[];

/** What is wrong with a step's return value, if anything. */
function badReturn(step: StepName, value: unknown, args: unknown[]): string | null {
  const whole = typeof value === "number" && Number.isInteger(value);
  if (step === "fillBio" || step === "fillRound") return whole && value <= 0 ? null : "0 or a negative errno";
  if (step === "plugCandidate") return whole && value >= 0 && value < Number(args[0]) ? null : "a position in the plug";
  if (!(value instanceof Promise)) return null;
  return (step as string) === "replace" ? "the steps: it cannot be async" : "nothing: steps cannot be async";
}

function inParentheses({ file, line }: { file?: string; line?: number } = {}): string {
  return line === undefined ? "" : ` (${file}:${line})`;
}

function guarded(
  patch: SourcedPatch,
  step: string,
  watch: PatchWatch | undefined,
  body: AnyStep,
  counter = { runs: 0 },
): AnyStep {
  const label = `${patch.name}, in ${step},`;
  return (...args) => {
    counter.runs++;
    watch?.enter(label);
    try {
      const value = body(...args);
      const expected = badReturn(step as StepName, value, args);
      if (expected === null) return value;
      if (value instanceof Promise) value.catch(() => {});
      throw new InputError(
        `patch ${patch.name}: ${step} returned ${String(value)}${inParentheses(placeOf(patch, step))}`,
        `It must return ${expected}.`,
      );
    } catch (error) {
      if (error instanceof InputError) throw error;
      const at = inParentheses(thrownAt(error) ?? placeOf(patch, step));
      throw new InputError(`patch ${patch.name} threw in ${step}${at}: ${messageOf(error)}`, "Fix the patch.");
    } finally {
      watch?.leave();
    }
  };
}

export function appliesTo({ kernels, kernelRange }: Patch, version: string): boolean {
  const { from = version, to = version } = kernelRange ?? {};
  return (kernels?.includes(version) ?? true) && rankOf(from) <= rankOf(version) && rankOf(version) <= rankOf(to);
}

/** The modelled versions that a patch applies to, oldest first. */
export function versionsOf(patch: Patch): string[] {
  return VERSIONS.filter((version) => appliesTo(patch, version));
}

/** Strict, since a mistyped end would silently widen or narrow a sweep. A number cannot tell 6.1 from 6.10. */
function isKernelRange(value: unknown): boolean {
  const isEnd = ([key, version]: [string, unknown]): boolean =>
    ["from", "to"].includes(key) &&
    (version === undefined || (typeof version === "string" && /^\d+\.\d+$/.test(version)));
  return typeof value === "object" && value !== null && Object.entries(value).every(isEnd);
}

/** What keeps a value from being a patch, and the key that is at fault. */
function problemOf(value: unknown): [problem: string, key: string] | null {
  if (value === undefined) return ["it has no default export", "export"];
  if (typeof value !== "object" || value === null || value instanceof Promise)
    return [`it is ${value instanceof Promise ? "a promise" : `of type ${typeof value}`}`, "default"];
  const { name, replace, kernels, kernelRange, onFault } = value as Partial<Patch>;
  if (typeof name !== "string") return ["it has no name", "default"];
  if (typeof replace !== "function") return ["replace is not a function", "replace"];
  if (kernels !== undefined && !Array.isArray(kernels)) return ["kernels is not a list", "kernels"];
  if (kernelRange !== undefined && !isKernelRange(kernelRange))
    return ['kernelRange is not like { from: "6.1", to: "6.12" }', "kernelRange"];
  if (onFault !== undefined && !FAULT_POLICIES.includes(onFault))
    return ["onFault is not partial, rollback or keep", "onFault"];
  return null;
}

/** Checks that a value from a user's file or program is a patch. `text` is that of the file. */
export function asPatch(value: unknown, file: string, text?: string): SourcedPatch {
  const problem = problemOf(value);
  if (problem === null) {
    const patch = value as Patch;
    if (text === undefined) return patch;
    const { name, kernels, kernelRange, onFault } = patch;
    return { name, kernels, kernelRange, onFault, replace: (base) => patch.replace(base), source: { file, text } };
  }
  throw new InputError(
    `this is not a patch: ${problem[0]}`,
    "Its default export must be { name, replace(base) }, with optional kernels, kernelRange and onFault: see docs/patches.md.",
    { file, line: text === undefined ? undefined : (lineWith(text, problem[1], "default", "exports") ?? 1) },
  );
}

function requireVersion(patch: Patch, version: string): void {
  if (appliesTo(patch, version)) return;
  const versions = versionsOf(patch);
  throw new InputError(
    `patch ${patch.name} does not apply to Linux ${version}`,
    versions.length > 0
      ? `It applies to ${versions.join(", ")}: choose one with --kernel.`
      : `It applies to none of the modelled versions: ${VERSIONS.join(", ")}.`,
  );
}

/** Each patch's `base` is the steps with the release's own bugs and the patches before it applied. */
export function applyPatches(
  { kernel, bugs }: Pick<Release, "kernel" | "bugs">,
  userPatches: readonly SourcedPatch[],
  counts: StepCounts,
  watch?: PatchWatch,
): PipelineSteps {
  const adapter = new PatchAdapter();
  const replaced = new Set<StepName>();
  const patches: readonly SourcedPatch[] = [...bugs.map(({ patch }) => patch), ...userPatches];
  for (const [at, patch] of patches.entries()) {
    // Only the steps of the user's patches are counted, not those of the release's bugs.
    const patchIndex = at - bugs.length;
    requireVersion(patch, kernel.version);
    const replacements = guarded(patch, "replace", watch, (base) => patch.replace(base as Steps))({
      ...adapter.steps,
    });
    const entries = Object.entries(replacements ?? {});
    if (entries.length === 0)
      throw new InputError(
        `patch ${patch.name} replaces no step`,
        "Return the new steps from replace().",
        placeOf(patch, "replace"),
      );
    const steps = { ...adapter.steps };
    // A patch that spreads `base` among its own steps does not mean to replace them all.
    const changed = entries.filter(([step, body]) => body !== steps[step as StepName]);
    const isSpread = changed.length > 0 && STEP_NAMES.every((step) => step in (replacements as object));
    for (const [step, body] of isSpread ? changed : entries) {
      if (!STEP_NAMES.includes(step as StepName))
        throw located(unknownChoice(`step in patch ${patch.name}:`, step, STEP_NAMES), placeOf(patch, step));
      if (typeof body !== "function")
        throw new InputError(`patch ${patch.name}: ${step} is not a function`, "Make it one.", placeOf(patch, step));
      Object.assign(steps, {
        [step]: guarded(
          patch,
          step,
          watch,
          body as AnyStep,
          patchIndex < 0 ? undefined : counts.counterFor(patchIndex, step),
        ),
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

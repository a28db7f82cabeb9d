import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../base/errors.js";
import { MIB, PAGE_BYTES } from "../base/units.js";
import { type BuiltSystem, loadPatches } from "../engine/load-system.js";
import { debianUpstream, loadRelease } from "../input/config/kernel-source.js";
import type { Options } from "../input/config/options.js";
import { applyPatches, faultPolicyFor, type PatchWatch } from "../kernels/apply.js";
import { type Release, releaseNamed } from "../kernels/releases.js";
import type { GuestDisk } from "./host/disks.js";
import { FEATURES, type Feature, featuresFor, type Gap, mappedBytes } from "./host/features.js";
import { Guest } from "./host/guest.js";
import type { GuestProgram } from "./host/guest-program.js";
import { bootError, GUEST_MEMORY_MIB, type Launcher } from "./host/launcher.js";
import { CommandFailed, GuestStopped } from "./host/machine.js";
import type { Observation } from "./host/observation.js";
import { GuestPool } from "./host/pool.js";
import { limitGaps, type ModelKernel, modelOf } from "./models.js";
import { modelOutcome, stage, systemFor } from "./stage.js";
import { isHarmful, type Symptom, symptomOfStop, symptomsIn } from "./symptoms.js";
import type { TestCase } from "./test-case.js";
import { traitsOf } from "./traits.js";

/** How long an imbalance of pages must last to count. Once a leak is confirmed, many more follow, so there is no wait. */
const RELEASE_WAIT_MS = 1000;
const MAX_MAPPED_BYTES = (GUEST_MEMORY_MIB * MIB) / 4;
const MAX_LEAKED_BYTES = (GUEST_MEMORY_MIB * MIB) / 2;
/** MAX_IOS in guest/io.h. */
export const MAX_ROWS = 1024;
/** How long to wait for a late kernel report after the last batch. */
const LATE_REPORT_WAIT_MS = 100;
const MAX_ALLOCATIONS = 256;
/** A guest whose command failed may be in a bad state, so it is replaced. The limit is for failures that a boot does not cure. */
const MAX_BOOTS_AFTER_FAILURE = 3;

/** A test case that is ready to run, with its traits according to the model. */
export interface Plan {
  testCase: TestCase;
  program: GuestProgram;
  omissions: string[];
  traits: Set<string>;
}

/** A test case that the kernel has run. */
export interface Run extends Plan {
  /** null if the kernel crashed or hung. */
  observation: Observation | null;
  symptoms: Symptom[];
  /** The model with this run's limits, memory and extents. */
  system: BuiltSystem;
  failedAllocations: number;
  /** What the same guest ran just before. */
  before: Plan | null;
}

/** If the guest cannot see which pages were freed, each pin is taken to hold a huge page. */
const leakedBytesOf = (symptoms: readonly Symptom[]): number =>
  symptoms.reduce(
    (sum, { unfreedPages, pages }) => sum + (unfreedPages * PAGE_BYTES || Math.min(pages, 2) * 2 * MIB),
    0,
  );

async function modelKernelFor(
  { release: name, version }: Guest,
  options: Options,
  watch?: PatchWatch,
): Promise<ModelKernel> {
  // The kernel itself shows which known bugs it has, so the model gets them only if they are asked for.
  const bootedRelease = (): Release => ({
    ...releaseNamed(/^[\w.+~-]{1,60}/.exec(name)?.[0] ?? name, debianUpstream(version)),
    bugs: [],
  });
  const release = {
    ...(options.kernel === undefined ? bootedRelease() : loadRelease(options.kernel)),
    possibleBugs: [],
  };
  const patching = await loadPatches(options, watch);
  const steps = applyPatches(release, patching.patches, patching.stepCounts, watch);
  return {
    ...patching,
    release,
    steps,
    onFault: faultPolicyFor(options.onFault, patching.patches),
    seed: options.seed ?? 1,
  };
}

/** Runs test cases on a real kernel, and boots it again whenever one has harmed it. */
export class GuestRunner {
  /** What was not checked, and what that would need. */
  readonly gaps = new Map<string, string>();
  /** A model of each disk that the guest has. */
  readonly models = new Map<GuestDisk, BuiltSystem>();
  /** Whether a leak has been confirmed. */
  isLeaking = false;
  readonly pool: GuestPool;
  /** For each guest: what has leaked in it, and what it ran last. */
  private readonly history = new WeakMap<Guest, { leakedBytes: number; last: Plan | null }>();
  private bootsAfterFailure = 0;

  private constructor(
    readonly launcher: Launcher,
    /** The first guest, which gives the kernel's release and features. */
    readonly first: Guest,
    readonly kernel: ModelKernel,
  ) {
    this.pool = new GuestPool(launcher, first);
  }

  static async open(launcher: Launcher, options: Options, watch?: PatchWatch): Promise<GuestRunner> {
    await launcher.prepare();
    const guest = await Guest.boot(launcher);
    const runner = new GuestRunner(launcher, guest, await modelKernelFor(guest, options, watch));
    try {
      await runner.inspectGuest();
    } catch (error) {
      throw error instanceof GuestStopped ? bootError(launcher.kernel.path, error) : error;
    }
    return runner;
  }

  private async inspectGuest(): Promise<void> {
    const { first, launcher, kernel } = this;
    for (const disk of launcher.disks) {
      const found = await first.disk(disk);
      if ("needs" in found) this.note(found);
      else {
        const model = modelOf(kernel, disk, found.queue, launcher.badAreaOnDisk(disk));
        this.models.set(disk, model);
        for (const gap of limitGaps(disk, model.limits.device)) this.note(gap);
      }
    }
    if (this.models.size === 0) {
      const [[what, needs]] = this.gaps;
      throw new InputError(
        `it cannot use ${what}`,
        `That needs ${needs}. --device and --filesystem choose another target.`,
        { file: launcher.kernel.path },
      );
    }
    this.supports([
      "events",
      "frames",
      "log",
      ...(kernel.release.kernel.userHold === "pin" ? (["pins"] as const) : []),
    ]);
    const report = await first.kernelReport();
    if (report)
      this.note({
        what: "warnings that the kernel prints only once",
        needs: `a kernel that boots without "${report.headline}"`,
      });
  }

  note({ what, needs }: Gap): void {
    this.gaps.set(what, needs);
  }

  /** Whether the kernel has all these features. Notes a gap for each that it lacks. */
  supports(features: readonly Feature[]): boolean {
    const missing = features.filter((feature) => !this.first.features.has(feature));
    for (const feature of missing) this.note(FEATURES[feature]);
    return missing.length === 0;
  }

  /** null if the guest has no such disk. */
  plan(testCase: TestCase): Plan | null {
    const model = this.models.get(testCase.disk);
    if (model === undefined) return null;
    const { program, omissions } = stage(testCase, model);
    const outcome = model.stepCounts.uncounted(() => modelOutcome(program, systemFor(program, model)));
    return { testCase, program, omissions, traits: traitsOf(testCase, program, outcome) };
  }

  /** Returns a gap if the plan cannot be run. */
  async run(plan: Plan): Promise<Run | Gap> {
    const { program, testCase } = plan;
    const missing = featuresFor(program).find((feature) => !this.first.features.has(feature));
    if (missing) return FEATURES[missing];
    if (mappedBytes(program) > MAX_MAPPED_BYTES)
      return { what: `batches with over ${MAX_MAPPED_BYTES / MIB} MiB of memory`, needs: "a smaller --batch" };
    const guest = await this.pool.take();
    const history = this.history.get(guest) ?? { leakedBytes: 0, last: null };
    const { omissions, traits } = plan;
    const system = systemFor(program, this.models.get(testCase.disk) as BuiltSystem);
    const run: Run = {
      testCase,
      program,
      omissions,
      traits,
      observation: null,
      symptoms: [],
      system,
      failedAllocations: 0,
      before: history.last,
    };
    let isReusable = false;
    try {
      const gap = await this.observe(guest, run);
      const leakedBytes = history.leakedBytes + leakedBytesOf(run.symptoms);
      this.history.set(guest, { leakedBytes, last: { testCase, program, omissions, traits } });
      const hasWarned = run.symptoms.some(({ kind }) => kind === "warning");
      isReusable =
        !run.symptoms.some(isHarmful) &&
        leakedBytes <= MAX_LEAKED_BYTES &&
        (!hasWarned || (await guest.rearmWarnings()));
      return gap ?? run;
    } catch (error) {
      if (error instanceof GuestStopped && error.qemuError) throw bootError(this.launcher.kernel.path, error);
      if (error instanceof GuestStopped)
        return { ...run, observation: null, symptoms: [...run.symptoms, symptomOfStop(error)] };
      if (!(error instanceof CommandFailed)) throw error;
      // Leaks may have used up or fragmented the guest's memory.
      isReusable = history.leakedBytes === 0 && this.bootsAfterFailure++ >= MAX_BOOTS_AFTER_FAILURE;
      if (isReusable)
        return { what: `batches for which the guest ${error.message}`, needs: "smaller batches or files" };
    } finally {
      if (isReusable) this.pool.giveBack(guest);
      else this.pool.drop(guest);
    }
    return this.run(plan);
  }

  /** Stops the guests. A kernel report at this point belongs to no batch. */
  async close(): Promise<void> {
    await sleep(LATE_REPORT_WAIT_MS);
    for (const guest of this.pool.close()) {
      const headline = await guest.kernelReport().then(
        (report) => report?.headline,
        (error) => (error instanceof GuestStopped ? symptomOfStop(error).detail : Promise.reject(error)),
      );
      if (headline)
        this.note({ what: `the cause of this, which came after the last batch: ${headline}`, needs: "another run" });
      guest.stop();
    }
  }

  /** If allocations are to fail, fails each in turn. Keeps the run with a symptom, or else the first in which an I/O failed. */
  private async observe(guest: Guest, run: Run): Promise<Gap | null> {
    const { program, testCase, system: model } = run;
    const found = await guest.disk(testCase.disk);
    if ("needs" in found) return found;
    for (let nth = Number(program.failsAllocations); ; nth++) {
      if (nth > MAX_ALLOCATIONS) {
        this.note({ what: `an I/O's allocations after the first ${MAX_ALLOCATIONS}`, needs: "a smaller I/O" });
        return null;
      }
      const observation = await guest.run(testCase.disk, found, program, this.isLeaking ? 0 : RELEASE_WAIT_MS, nth);
      if (observation.activity === null && guest.features.has("events"))
        this.note({ what: "the requests of a batch whose events were lost", needs: "a smaller batch" });
      const system = systemFor(program, model, observation.files);
      run.symptoms = symptomsIn(program, observation);
      const hasFailedIo = run.observation?.hasFailedAllocation && run.observation.results.some((result) => result < 0);
      if (!hasFailedIo || run.symptoms.length > 0) Object.assign(run, { observation, system });
      if (observation.hasFailedAllocation) run.failedAllocations++;
      if (!observation.hasFailedAllocation || run.symptoms.length > 0) return null;
    }
  }
}

import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../base/errors.js";
import { MIB, PAGE_BYTES } from "../base/units.js";
import { type BuiltSystem, loadPatches } from "../engine/load-system.js";
import { debianUpstream, loadRelease } from "../input/config/kernel-source.js";
import type { Options } from "../input/config/options.js";
import { applyPatches, faultPolicyFor, type PatchWatch } from "../kernels/apply.js";
import { type Release, releaseNamed } from "../kernels/releases.js";
import { ABILITIES, type Ability, abilitiesFor, type Gap, mappedBytes } from "./host/abilities.js";
import type { GuestDisk } from "./host/disks.js";
import { Guest } from "./host/guest.js";
import type { GuestProgram } from "./host/guest-program.js";
import { bootError, GUEST_MEMORY_MIB, type Launcher } from "./host/launcher.js";
import { GuestStopped, Refusal } from "./host/machine.js";
import type { Observation } from "./host/observation.js";
import { GuestPool } from "./host/pool.js";
import { limitGaps, type ModelKernel, modelOf } from "./models.js";
import { modelOutcome, stage, systemFor } from "./stage.js";
import { isHarmful, type Symptom, symptomOfStop, symptomsIn } from "./symptoms.js";
import type { TestCase } from "./test-case.js";
import { traitsOf } from "./traits.js";

/** How long an imbalance must last to count, and how long once a leak is certain and many more are to come. */
const PATIENCE_MS = { full: 1000, short: 0 };
const MAX_MAPPED_BYTES = (GUEST_MEMORY_MIB * MIB) / 4;
const MAX_STRANDED_BYTES = (GUEST_MEMORY_MIB * MIB) / 2;
/** MAX_IOS in guest/io.h. */
export const MAX_ROWS = 1024;
const LAST_WORDS_MS = 100;
const MAX_ALLOCATIONS = 256;
/** A guest that could not do something may have been left in a mess, but a lasting cause must not cost a boot each time. */
const MAX_REFUSAL_BOOTS = 3;

/** A trial made ready, and what the model makes of it. */
export interface Plan {
  testCase: TestCase;
  program: GuestProgram;
  omissions: string[];
  traits: Set<string>;
}

/** A trial that the kernel was given. */
export interface Run extends Plan {
  /** null if the kernel did not live to tell. */
  seen: Observation | null;
  symptoms: Symptom[];
  /** The model of just this: the same limits, memory and extents. */
  system: BuiltSystem;
  failedAllocations: number;
  /** What its guest ran just before. */
  before: Plan | null;
}

/** With no frames to look at, each pin may hold a huge page. */
const strandedBytesOf = (symptoms: readonly Symptom[]): number =>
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
  const own = (): Release => ({
    ...releaseNamed(/^[\w.+~-]{1,60}/.exec(name)?.[0] ?? name, debianUpstream(version)),
    bugs: [],
  });
  const release = { ...(options.kernel === undefined ? own() : loadRelease(options.kernel)), possibleBugs: [] };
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

/** Runs trials on a real kernel, and boots it again whenever one has done it harm. */
export class GuestRunner {
  /** By what was not looked at. */
  readonly gaps = new Map<string, string>();
  /** Of the disks that the guest has. */
  readonly models = new Map<GuestDisk, BuiltSystem>();
  /** Whether a leak is certain. */
  isLeaking = false;
  readonly pool: GuestPool;
  /** For each guest: what has leaked in it, and what it ran last. */
  private readonly wear = new WeakMap<Guest, { strandedBytes: number; last: Plan | null }>();
  private refusalBoots = 0;

  private constructor(
    readonly launcher: Launcher,
    /** The first boot, which knows the release and what it allows. */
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
      await runner.survey();
    } catch (error) {
      throw error instanceof GuestStopped ? bootError(launcher.kernel.path, error) : error;
    }
    return runner;
  }

  private async survey(): Promise<void> {
    const { first, launcher, kernel } = this;
    for (const disk of launcher.disks) {
      const found = await first.disk(disk);
      if ("needs" in found) this.note(found);
      else {
        const model = modelOf(kernel, disk, found.queue, launcher.wornPlaceOf(disk));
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
    this.allows(["events", "frames", "log", ...(kernel.release.kernel.userHold === "pin" ? (["pins"] as const) : [])]);
    const complaint = await first.complaint();
    if (complaint)
      this.note({ what: "whatever warns only once", needs: `a kernel that boots without "${complaint.headline}"` });
  }

  note({ what, needs }: Gap): void {
    this.gaps.set(what, needs);
  }

  /** Notes a gap for each that the kernel lacks. */
  allows(abilities: readonly Ability[]): boolean {
    const lacking = abilities.filter((ability) => !this.first.abilities.has(ability));
    for (const ability of lacking) this.note(ABILITIES[ability]);
    return lacking.length === 0;
  }

  /** null if the guest has no such disk. */
  plan(testCase: TestCase): Plan | null {
    const model = this.models.get(testCase.disk);
    if (model === undefined) return null;
    const { program, omissions } = stage(testCase, model);
    const outcome = model.stepCounts.uncounted(() => modelOutcome(program, systemFor(program, model)));
    return { testCase, program, omissions, traits: traitsOf(testCase, program, outcome) };
  }

  /** What keeps it from being run, or else what it showed. */
  async run(plan: Plan): Promise<Run | Gap> {
    const { program, testCase } = plan;
    const lacking = abilitiesFor(program).find((ability) => !this.first.abilities.has(ability));
    if (lacking) return ABILITIES[lacking];
    if (mappedBytes(program) > MAX_MAPPED_BYTES)
      return { what: `batches with over ${MAX_MAPPED_BYTES / MIB} MiB of memory`, needs: "a smaller --batch" };
    const guest = await this.pool.take();
    const wear = this.wear.get(guest) ?? { strandedBytes: 0, last: null };
    const { omissions, traits } = plan;
    const system = systemFor(program, this.models.get(testCase.disk) as BuiltSystem);
    const run: Run = {
      testCase,
      program,
      omissions,
      traits,
      seen: null,
      symptoms: [],
      system,
      failedAllocations: 0,
      before: wear.last,
    };
    let isSound = false;
    try {
      const gap = await this.observe(guest, run);
      const strandedBytes = wear.strandedBytes + strandedBytesOf(run.symptoms);
      this.wear.set(guest, { strandedBytes, last: { testCase, program, omissions, traits } });
      const hasWarned = run.symptoms.some(({ kind }) => kind === "warning");
      isSound =
        !run.symptoms.some(isHarmful) &&
        strandedBytes <= MAX_STRANDED_BYTES &&
        (!hasWarned || (await guest.rearmWarnings()));
      return gap ?? run;
    } catch (error) {
      if (error instanceof GuestStopped && error.qemuError) throw bootError(this.launcher.kernel.path, error);
      if (error instanceof GuestStopped)
        return { ...run, seen: null, symptoms: [...run.symptoms, symptomOfStop(error)] };
      if (!(error instanceof Refusal)) throw error;
      // Leaks may have used its memory up, or broken it into small pieces.
      isSound = wear.strandedBytes === 0 && this.refusalBoots++ >= MAX_REFUSAL_BOOTS;
      if (isSound) return { what: `batches for which the guest ${error.message}`, needs: "smaller batches or files" };
    } finally {
      if (isSound) this.pool.giveBack(guest);
      else this.pool.drop(guest);
    }
    return this.run(plan);
  }

  /** Stops the guests. What they say then can be blamed on no batch. */
  async close(): Promise<void> {
    await sleep(LAST_WORDS_MS);
    for (const guest of this.pool.close()) {
      const said = await guest.complaint().then(
        (complaint) => complaint?.headline,
        (error) => (error instanceof GuestStopped ? symptomOfStop(error).detail : Promise.reject(error)),
      );
      if (said)
        this.note({ what: `the cause of this, which came after the last batch: ${said}`, needs: "another run" });
      guest.stop();
    }
  }

  /** With failing allocations, it fails one after another, and keeps the first run in which that showed. */
  private async observe(guest: Guest, run: Run): Promise<Gap | null> {
    const { program, testCase, system: model } = run;
    const found = await guest.disk(testCase.disk);
    if ("needs" in found) return found;
    for (let nth = Number(program.failsAllocations); ; nth++) {
      if (nth > MAX_ALLOCATIONS) {
        this.note({ what: `an I/O's allocations after the first ${MAX_ALLOCATIONS}`, needs: "a smaller I/O" });
        return null;
      }
      const seen = await guest.run(
        testCase.disk,
        found,
        program,
        this.isLeaking ? PATIENCE_MS.short : PATIENCE_MS.full,
        nth,
      );
      if (seen.activity === null && guest.abilities.has("events"))
        this.note({ what: "the requests of a batch whose events were lost", needs: "a smaller batch" });
      const system = systemFor(program, model, seen.files);
      run.symptoms = symptomsIn(program, seen);
      const isTelling = run.seen?.hasFailedAllocation && run.seen.results.some((result) => result < 0);
      if (!isTelling || run.symptoms.length > 0) Object.assign(run, { seen, system });
      if (seen.hasFailedAllocation) run.failedAllocations++;
      if (!seen.hasFailedAllocation || run.symptoms.length > 0) return null;
    }
  }
}

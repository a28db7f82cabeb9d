import type { GuestRunner, Plan, Run } from "./guest-runner.js";
import { type Change, changesTo, modelPredicts } from "./lookalike.js";
import { Shrinker, symptomLike } from "./shrinker.js";
import { isHarmful, type Symptom } from "./symptoms.js";
import { described, exitsAmong, hasAll } from "./traits.js";

const CONFIRMING_RUNS = 3;
/** Further sightings are put down to the nearest finding of their kind. */
const MAX_INVESTIGATIONS = 12;
const MAX_KEPT_SIGHTINGS = 40;
/** A warning floods the console, so its like are left out after so many. */
const MAX_WARNINGS = 10;

/** One bug, as far as a kernel's behaviour can tell. */
export interface Bug {
  /** As the smallest run showed it. */
  symptom: Symptom;
  smallest: Run;
  /** Whether it came again when its batch was run again. */
  isConfirmed: boolean;
  site: string;
  exit: string | undefined;
  /** The traits that all its sightings have. */
  needs: Set<string>;
  /** The built-in changes with which the model shows it in the smallest run. */
  suspects: Change[];
  /** The first few. */
  sightings: Run[];
  count: number;
  pages: number;
  unfreedPages: number;
}

/** Confirms and shrinks what runs show, and keeps each bug once. */
export class Triage {
  readonly bugs: Bug[] = [];
  private investigations = 0;

  constructor(
    private readonly runner: GuestRunner,
    private readonly onStatus: (status: string) => void,
  ) {}

  /** Whether it would most likely only cost another boot, for a bug that is known. */
  wouldRepeat({ traits }: Plan): boolean {
    return this.bugs.some(({ symptom, needs, count, isConfirmed }) => {
      const isDear = isHarmful(symptom) || (symptom.kind === "warning" && count >= MAX_WARNINGS);
      return isDear && isConfirmed && hasAll(traits, needs);
    });
  }

  async see(run: Run): Promise<void> {
    for (const symptom of run.symptoms) {
      const explained = this.explainedBy(symptom, run);
      const known = explained ?? this.knownFor(symptom, run) ?? (await this.investigate(symptom, run));
      if (known === null) continue;
      for (const trait of explained ? [] : known.needs) if (!run.traits.has(trait)) known.needs.delete(trait);
      if (known.count++ < MAX_KEPT_SIGHTINGS) known.sightings.push(run);
      known.pages += symptom.pages;
      known.unfreedPages += symptom.unfreedPages;
    }
  }

  /** One bug shows in many kinds of I/O. If the model has its like, that says which. */
  private explainedBy({ kind }: Symptom, run: Run): Bug | undefined {
    const kin = this.bugs.filter(({ symptom }) => symptom.kind === kind && !isHarmful(symptom));
    return kin.find(({ suspects }) => suspects.some((change) => modelPredicts(change, kind, run)));
  }

  private knownFor({ kind, site }: Symptom, { traits }: Run): Bug | undefined {
    const kin = this.bugs.filter(({ symptom }) => symptom.kind === kind && symptom.site === site);
    const lacking = ({ needs }: Bug): number => [...needs].filter((trait) => !traits.has(trait)).length;
    const [nearest] = kin.sort((a, b) => lacking(a) - lacking(b));
    const isSame = nearest && (site !== null || lacking(nearest) === 0 || this.investigations >= MAX_INVESTIGATIONS);
    return isSame ? nearest : undefined;
  }

  /** The harm may also be the late doing of the batch before. */
  private async confirmed(symptom: Symptom, run: Run): Promise<Run | null> {
    const suspects = [...Array<Plan>(CONFIRMING_RUNS).fill(run), ...(run.before ? [run.before] : [])];
    for (const suspect of suspects) {
      const again = await this.runner.run(suspect);
      if (!("needs" in again) && symptomLike(symptom, again)) return again;
    }
    return null;
  }

  private async investigate(first: Symptom, run: Run): Promise<Bug | null> {
    const { runner } = this;
    this.investigations++;
    this.onStatus(`confirming and shrinking: ${first.kind}`);
    const wasLeaking = runner.isLeaking;
    runner.isLeaking = false;
    const witness = await this.confirmed(first, run);
    runner.isLeaking = wasLeaking || (witness !== null && first.kind === "leak");
    // With a short wait, a late release looks like a leak, and then like an over-release.
    const isDoubtful = !first.isProof || (wasLeaking && first.site === null && first.kind !== "lost-error");
    if (witness === null && isDoubtful) {
      if (!wasLeaking)
        runner.note({
          what: `the cause of this, which did not repeat: ${first.detail}`,
          needs: "another run, on a quiet machine",
        });
      return null;
    }
    const smallest = witness ? await new Shrinker(runner, first).shrink(witness) : run;
    const symptom = symptomLike(first, smallest) ?? first;
    const site = symptom.site ?? described(smallest.testCase, smallest.traits);
    const [exit] = exitsAmong(smallest.traits);
    const twin = this.bugs.find(
      (other) => other.symptom.kind === symptom.kind && other.site === site && other.exit === exit,
    );
    const known = twin ?? this.explainedBy(symptom, smallest);
    if (known) return known;
    const needs = new Set(smallest.traits);
    const caught: Bug = {
      symptom,
      smallest,
      isConfirmed: witness !== null,
      site,
      exit,
      needs,
      suspects: changesTo(smallest.system.kernel).filter((change) => modelPredicts(change, symptom.kind, smallest)),
      sightings: [],
      count: 0,
      pages: 0,
      unfreedPages: 0,
    };
    this.bugs.push(caught);
    return caught;
  }
}

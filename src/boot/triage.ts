import type { GuestRunner, Plan, Run } from "./guest-runner.js";
import { type Change, changesTo, modelPredicts } from "./matching-patch.js";
import { GuestShrinker, symptomLike } from "./shrinker.js";
import { isHarmful, type Symptom } from "./symptoms.js";
import { describeBatch, exitsAmong, hasAll } from "./traits.js";

const CONFIRMING_RUNS = 3;
/** After so many, a new symptom is attributed to the closest known bug of its kind. */
const MAX_INVESTIGATIONS = 12;
const MAX_KEPT_RUNS = 40;
/** Warnings flood the console, so after so many, batches that would repeat one are skipped. */
const MAX_WARNINGS = 10;

/** One bug, as far as a kernel's behaviour can tell. */
export interface Bug {
  /** As the smallest run showed it. */
  symptom: Symptom;
  smallest: Run;
  /** Whether the symptom repeated when its batch was run again. */
  isConfirmed: boolean;
  site: string;
  exit: string | undefined;
  /** The traits that all runs with this bug have. */
  sharedTraits: Set<string>;
  /** The built-in changes with which the model shows it in the smallest run. */
  matchingChanges: Change[];
  /** The first few runs that showed it. */
  runs: Run[];
  count: number;
  pages: number;
  unfreedPages: number;
}

/** Confirms and shrinks the symptoms of runs, and keeps each bug once. */
export class Triage {
  readonly bugs: Bug[] = [];
  private investigations = 0;

  constructor(
    private readonly runner: GuestRunner,
    private readonly onStatus: (status: string) => void,
  ) {}

  /** Whether the plan would most likely hit a known bug that is costly to hit again. */
  wouldRepeat({ traits }: Plan): boolean {
    return this.bugs.some(({ symptom, sharedTraits, count, isConfirmed }) => {
      const isCostly = isHarmful(symptom) || (symptom.kind === "warning" && count >= MAX_WARNINGS);
      return isCostly && isConfirmed && hasAll(traits, sharedTraits);
    });
  }

  async add(run: Run): Promise<void> {
    for (const symptom of run.symptoms) {
      const explained = this.explainedBy(symptom, run);
      const known = explained ?? this.knownFor(symptom, run) ?? (await this.investigate(symptom, run));
      if (known === null) continue;
      for (const trait of explained ? [] : known.sharedTraits)
        if (!run.traits.has(trait)) known.sharedTraits.delete(trait);
      if (known.count++ < MAX_KEPT_RUNS) known.runs.push(run);
      known.pages += symptom.pages;
      known.unfreedPages += symptom.unfreedPages;
    }
  }

  /** One bug shows in many kinds of I/O. A change to the model that matches the bug predicts which. */
  private explainedBy({ kind }: Symptom, run: Run): Bug | undefined {
    const similar = this.bugs.filter(({ symptom }) => symptom.kind === kind && !isHarmful(symptom));
    return similar.find(({ matchingChanges }) => matchingChanges.some((change) => modelPredicts(change, kind, run)));
  }

  private knownFor({ kind, site }: Symptom, { traits }: Run): Bug | undefined {
    const similar = this.bugs.filter(({ symptom }) => symptom.kind === kind && symptom.site === site);
    const missingTraits = ({ sharedTraits }: Bug): number =>
      [...sharedTraits].filter((trait) => !traits.has(trait)).length;
    const [nearest] = similar.sort((a, b) => missingTraits(a) - missingTraits(b));
    const isSame =
      nearest && (site !== null || missingTraits(nearest) === 0 || this.investigations >= MAX_INVESTIGATIONS);
    return isSame ? nearest : undefined;
  }

  /** A run that repeats the symptom. The cause may also be the batch before, with a delay. */
  private async confirmed(symptom: Symptom, run: Run): Promise<Run | null> {
    const candidates = [...Array<Plan>(CONFIRMING_RUNS).fill(run), ...(run.before ? [run.before] : [])];
    for (const candidate of candidates) {
      const again = await this.runner.run(candidate);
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
    const confirmation = await this.confirmed(first, run);
    runner.isLeaking = wasLeaking || (confirmation !== null && first.kind === "leak");
    // With no wait, a late release looks like a leak, and then like an over-release.
    const isDoubtful = !first.isConclusive || (wasLeaking && first.site === null && first.kind !== "lost-error");
    if (confirmation === null && isDoubtful) {
      if (!wasLeaking)
        runner.note({
          what: `the cause of this, which did not repeat: ${first.detail}`,
          needs: "another run, on a quiet machine",
        });
      return null;
    }
    const smallest = confirmation ? await new GuestShrinker(runner, first).shrink(confirmation) : run;
    const symptom = symptomLike(first, smallest) ?? first;
    const site = symptom.site ?? describeBatch(smallest.testCase, smallest.traits);
    const [exit] = exitsAmong(smallest.traits);
    const duplicate = this.bugs.find(
      (other) => other.symptom.kind === symptom.kind && other.site === site && other.exit === exit,
    );
    const known = duplicate ?? this.explainedBy(symptom, smallest);
    if (known) return known;
    const bug: Bug = {
      symptom,
      smallest,
      isConfirmed: confirmation !== null,
      site,
      exit,
      sharedTraits: new Set(smallest.traits),
      matchingChanges: changesTo(smallest.system.kernel).filter((change) =>
        modelPredicts(change, symptom.kind, smallest),
      ),
      runs: [],
      count: 0,
      pages: 0,
      unfreedPages: 0,
    };
    this.bugs.push(bug);
    return bug;
  }
}

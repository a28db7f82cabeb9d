import { isSameViolation, type Violation } from "../../check/finding.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import type { Frames } from "../../model/mm/address-space.js";
import { Damage } from "../../results/page-set.js";
import { type Finding, worstFirst } from "../../results/stats.js";
import { type Batch, type Call, copyBatch } from "../../workload/call.js";

export interface FindingGroup {
  first: Violation;
  finding: Finding;
  damage: Damage;
  /** The first batch that showed it, after the rows that set up its registered buffers. */
  witness: Call[][];
  /** The system that it was first seen on, with its files as they were then. */
  system: BuiltSystem;
  /** Every version that it was seen on. */
  kernels: Set<string>;
}

/** A batch, and its outcome on a system. */
export interface BatchRun {
  system: BuiltSystem;
  batch: Batch;
  outcome: Outcome;
}

/** The frames of one violation are distinct already. */
function distinct(violations: readonly Violation[], framesOf: (found: Violation) => number[]): number[] {
  return violations.length === 1 ? framesOf(violations[0]) : [...new Set(violations.flatMap(framesOf))];
}

function addDamage(damage: Damage, pfns: readonly number[], strandedFolios: readonly number[], frames: Frames): void {
  for (const pfn of pfns) {
    if (frames.isOwnFrame(pfn)) damage.distinct.addOwn(1);
    else damage.distinct.add(pfn, 1);
  }
  for (const head of strandedFolios) {
    if (frames.isOwnFrame(head)) damage.stranded.addOwn(frames.folioPages(head));
    else damage.stranded.add(head, frames.folioPages(head));
  }
}

/** Groups violations by kind, site and exit path, in memory that does not grow with their number. */
export class FindingLog {
  readonly groups: FindingGroup[] = [];
  /** Over all groups. */
  readonly damage = new Damage();
  leakedPages = 0;
  overReleasedPages = 0;

  constructor(private readonly foundBy: Finding["found_by"]) {}

  add(call: Call, violations: readonly Violation[], { system, batch, outcome }: BatchRun): void {
    const { frames, registered } = outcome;
    for (const found of violations) {
      let group = this.groups.find(({ first }) => isSameViolation(first, found));
      if (group === undefined) {
        const registrations = new Set([...registered.values(), ...(call.movesData ? [] : [call])]);
        const witness = [...Array.from(registrations, (row) => [row]), copyBatch(batch)];
        const finding = this.blankFinding(found, call);
        const then = { ...system, files: outcome.targets.filesBefore(witness.flat()) };
        group = { first: found, finding, damage: new Damage(), witness, system: then, kernels: new Set() };
        this.groups.push(group);
      }
      group.kernels.add(system.kernel.version);
      group.finding.count++;
      group.finding.pages += found.pages;
      addDamage(group.damage, found.pfns, found.strandedFolios, frames);
      if (found.kind === "leak") this.leakedPages += found.pages;
      if (found.kind === "over-release") this.overReleasedPages += found.pages;
    }
    const leaked = distinct(violations, (found) => (found.kind === "leak" ? found.pfns : []));
    addDamage(
      this.damage,
      leaked,
      distinct(violations, (found) => found.strandedFolios),
      frames,
    );
  }

  /** Worst first, with their figures filled in. */
  sorted(): FindingGroup[] {
    for (const { finding, damage } of this.groups) Object.assign(finding, damage.figures());
    return this.groups.toSorted((a, b) => worstFirst(a.finding, b.finding));
  }

  private blankFinding({ kind, site, exit, firstRelease, detail }: Violation, call: Call): Finding {
    return {
      kind,
      site,
      exit,
      first_release: firstRelease,
      detail,
      found_by: this.foundBy,
      count: 0,
      pages: 0,
      distinct_pages: 0,
      stranded_bytes: 0,
      lower_bound: false,
      first_file: call.file,
      first_line: call.line,
      reproducer: null,
    };
  }
}

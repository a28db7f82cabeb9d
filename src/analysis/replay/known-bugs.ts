import { PAGE_BYTES, remainder } from "../../base/units.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import { applyPatches } from "../../kernels/apply.js";
import type { KnownBug } from "../../kernels/known-bugs.js";
import { releasesWith } from "../../kernels/releases.js";
import { StepCounts } from "../../kernels/step-counts.js";
import type { Exit } from "../../model/exits.js";
import { Targets } from "../../model/fs/targets.js";
import type { System } from "../../model/system.js";
import type { KnownBugHit } from "../../results/stats.js";
import { type Batch, type Call, OWN_BUFFER } from "../../workload/call.js";

/** Whether a bio of this row could have a bvec that starts within a page of a large folio. */
function mayStartWithinFolio(call: Call, { files, pagemap, ownMemory }: BuiltSystem): boolean {
  if (call.iovCount === 0 && files === null) return false;
  const isInHugePage = call.recorded?.pages.some(({ isHuge }) => isHuge);
  if (pagemap === null && ownMemory.folioPages() === 1 && !isInHugePage) return false;
  // On a file, so may the bio after an extent's edge.
  if (files !== null && (call.iovCount > 1 || remainder(call.offsetBytes, PAGE_BYTES) !== 0)) return true;
  return call.iovCount > 0 && call.buffers().some(([address]) => address !== OWN_BUFFER && address % PAGE_BYTES !== 0);
}

/** Tells which bugs of real releases, that the system was built without, its I/O would hit. */
export class KnownBugWatch {
  /** Those that have not shown yet. */
  private waiting: KnownBug[];
  private readonly engines = new Map<KnownBug, [ModelEngine, Targets]>();

  /** The watches of one run share their `hits`. */
  constructor(
    private readonly system: BuiltSystem,
    readonly hits: KnownBugHit[] = [],
  ) {
    this.waiting = system.release.possibleBugs.filter((bug) => bug.needs !== null && !this.wasHit(bug));
  }

  /** For a batch that has just run. If it could hit a bug, it is run again on a kernel that has the bug. */
  see(batch: Batch, outcome: Outcome, foundBy: KnownBugHit["found_by"] = "replay"): void {
    if (this.waiting.length > 0 && (outcome.exits.length > 0 || this.mayStartWithinFolio(batch)))
      this.runWithBugs(batch, outcome, foundBy);
  }

  private runWithBugs(batch: Batch, outcome: Outcome, foundBy: KnownBugHit["found_by"]): void {
    const suspects = this.waiting.filter(({ needs }) =>
      needs === "unaligned-buffer" ? this.mayStartWithinFolio(batch) : outcome.exits.includes(needs as Exit),
    );
    for (const bug of suspects) {
      const [engine, targets] = this.engineWith(bug);
      targets.restart(outcome.targets.filesBefore(batch.items.slice(0, batch.used)));
      const ios = engine.run(batch).ios.inUse();
      // A fork loses a read on any kernel that takes references.
      const hit = ios.find(({ violations }) => violations.some(({ kind }) => kind !== "lost-read"));
      if (hit) this.note(bug, foundBy, hit.call);
    }
  }

  private mayStartWithinFolio({ items, used }: Batch): boolean {
    for (let row = 0; row < used; row++) if (mayStartWithinFolio(items[row], this.system)) return true;
    return false;
  }

  private wasHit({ patch }: KnownBug): boolean {
    return this.hits.some(({ name }) => name === patch.name);
  }

  private note(bug: KnownBug, foundBy: KnownBugHit["found_by"], { file, line }: Call): void {
    const releases = releasesWith(bug, this.system.release);
    // A generated row is on no line.
    const place = { first_file: file, first_line: line > 0 ? line : null };
    if (!this.wasHit(bug)) this.hits.push({ name: bug.patch.name, releases, found_by: foundBy, ...place });
    this.waiting = this.waiting.filter((other) => other !== bug);
    this.engines.delete(bug);
  }

  /** Frees the memory that large batches have left. */
  dropEngines(): void {
    this.engines.clear();
  }

  /** As the stats have them. */
  figures(): { known_bugs?: KnownBugHit[] } {
    return this.hits.length > 0 ? { known_bugs: [...this.hits] } : {};
  }

  /** The real kernel: this bug, and none of the user's changes. */
  private engineWith(bug: KnownBug): [ModelEngine, Targets] {
    let pair = this.engines.get(bug);
    if (pair === undefined) {
      const steps = applyPatches({ kernel: this.system.kernel, bugs: [bug] }, [], new StepCounts());
      const system: System = { ...this.system, steps, onFault: "partial" };
      const targets = new Targets(system);
      pair = [new ModelEngine(system, { thorough: false, targets }), targets];
      this.engines.set(bug, pair);
    }
    return pair;
  }
}

import type { Violation } from "../../check/finding.js";
import type { Engine } from "../../engine/engine.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import { BIO_MAX_VECS } from "../../model/bio/bio.js";
import { type Exit, NORMAL_EXIT } from "../../model/exits.js";
import type { FileSet } from "../../model/fs/file-set.js";
import type { FileEvent } from "../../model/fs/file-system.js";
import { Targets } from "../../model/fs/targets.js";
import { BASE_STEPS } from "../../model/steps.js";
import { type Batch, batchOf, Call } from "../../workload/call.js";
import { type Faults, NO_FAULTS } from "../../workload/faults.js";
import type { FindingLog } from "../findings/finding-log.js";
import { FaultPointFinder, type FaultPoints } from "./fault-points.js";

/** One batch, with the I/O that gets the faults. */
export interface Workload {
  rows: readonly Call[];
  /** One of `rows`. */
  call: Call;
  /** In place of the system's, where earlier writes have changed them. */
  files?: FileSet | null;
}

interface KnownViolation extends Pick<Violation, "kind" | "site" | "pages"> {
  /** null if it is only the I/O's latest exit, which a further fault would replace. */
  exit: string | null;
  pfns: Set<number>;
}

/** The path that an I/O takes through the kernel. */
export interface Route extends Pick<Call, "op" | "api"> {
  /** A negative errno, or how much was transferred. */
  ending: number | "short" | "whole";
  /** At most 3. */
  bios: number;
  /** At most 5. */
  pieces: number;
  hasMerge: boolean;
  usesLargeFolio: boolean;
  exits: Exit[];
  fileEvents: FileEvent[];
}

/** Equal for I/Os that take the same path. */
export const routeKey = (route: Route): string => Object.values(route).join();

/** One run of a workload, with which runs with further faults are compared. */
export interface BaselineRun {
  workload: Workload;
  faults: Faults;
  result: number;
  points: FaultPoints;
  /** What went wrong already, and so is not caused by a further fault. */
  known: KnownViolation[];
  /** In fault points, for each further run. An I/O of more than 256 pages costs one for every 256. */
  cost: number;
  route: Route;
}

/** Hears of each run whose findings are logged. `faults` are those that the sweep injected. */
export type RunObserver = (batch: Batch, outcome: Outcome, faults: Faults) => void;

const PAGES_PER_WORK = 64;

const UNREGISTER_ALL = batchOf([Object.assign(new Call(), { op: "unregister" })]);

function isAmong(known: readonly KnownViolation[], { kind, site, exit, pages, pfns }: Violation): boolean {
  return known.some(
    (other) =>
      other.kind === kind &&
      other.site === site &&
      (other.exit ?? exit) === exit &&
      pages <= other.pages &&
      pfns.every((pfn) => other.pfns.has(pfn)),
  );
}

/** The place of the workload's I/O in an outcome, which has none for the other rows. */
function ioIndexOf({ rows, call }: Workload): number {
  return rows.filter((row) => row.movesData).indexOf(call);
}

/** Runs workloads on one system, with faults, and logs what each fault adds. */
export class Prober {
  /** All that was run, in runs of a small I/O. */
  work = 0;
  private readonly finder = new FaultPointFinder();
  private readonly engine: Engine;
  private readonly targets: Targets;
  private unpatched: Engine | null = null;

  /** `thorough` adds the checkers that only a changed kernel can fail. */
  constructor(
    readonly system: BuiltSystem,
    thorough = false,
    private readonly onRun?: RunObserver,
  ) {
    this.targets = new Targets(system);
    this.engine = new ModelEngine(system, { listener: this.finder, thorough, targets: this.targets });
  }

  /** Runs a workload with no fault, to learn its fault points. */
  runBaseline(workload: Workload, log: FindingLog): BaselineRun {
    return this.baselineOf(workload, NO_FAULTS, log);
  }

  /** The same for planning, and with any faults. Nothing is logged, so the run counts as no test of a path or a step. */
  preview(workload: Workload, faults = NO_FAULTS): BaselineRun {
    return this.system.stepCounts.uncounted(() => this.baselineOf(workload, faults, null));
  }

  private baselineOf(workload: Workload, faults: Faults, log: FindingLog | null): BaselineRun {
    const { call } = workload;
    const outcome = this.run(workload, faults, [], log);
    const ios = outcome.ios.inUse();
    const { result, pieces } = ios[ioIndexOf(workload)];
    const known = ios.flatMap(({ violations, exit }) =>
      violations.map((found) => ({
        ...found,
        exit: found.exit === exit || found.exit === NORMAL_EXIT ? null : found.exit,
        pfns: new Set(found.pfns),
      })),
    );
    const route: Route = {
      op: call.op,
      api: call.api,
      ending: result < 0 ? result : result < call.lengthBytes ? "short" : "whole",
      bios: Math.min(outcome.bios.used, 3),
      pieces: Math.min(pieces, 5),
      hasMerge: outcome.merges > 0,
      usesLargeFolio: this.finder.usesLargeFolio(outcome.frames),
      exits: [...new Set(outcome.exits)],
      fileEvents: [...new Set(outcome.fileEvents)],
    };
    const points = this.finder.pointsOf(call);
    this.unregister(outcome, log);
    return { workload, faults, result, points, known, cost: Math.max(1, call.pageCount() / BIO_MAX_VECS), route };
  }

  attempt({ workload, known }: BaselineRun, faults: Faults, log: FindingLog): void {
    this.unregister(this.run(workload, faults, known, log), log);
  }

  /** What the I/O returns with no patch and no fault. */
  unpatchedResult(workload: Workload): number {
    this.unpatched ??= new ModelEngine(
      { ...this.system, steps: BASE_STEPS },
      { thorough: false, targets: this.targets },
    );
    this.targets.restart(workload.files);
    return this.unpatched.run(batchOf(workload.rows)).ios.items[ioIndexOf(workload)].result;
  }

  private run(
    { rows, call, files }: Workload,
    faults: Faults,
    known: readonly KnownViolation[],
    log: FindingLog | null,
  ): Outcome {
    const { system } = this;
    const batch = batchOf(rows);
    call.faults = faults;
    this.finder.subject = call;
    this.targets.restart(files);
    const outcome = this.engine.run(batch);
    const work = 1 + Math.max(call.pageCount(), outcome.acquired, outcome.released) / PAGES_PER_WORK;
    this.work += work;
    if (log !== null) this.onRun?.(batch, outcome, faults);
    for (const { call: row, violations } of [...outcome.ios.inUse(), ...outcome.bufferViolations]) {
      if (violations.length === 0) continue;
      // The audit takes as long again.
      this.work += work;
      const fresh = violations.filter((found) => !isAmong(known, found));
      if (fresh.length > 0) log?.add(row, fresh, { system, batch, outcome });
    }
    // A patch that throws leaves the faults in the row, for its reproducer.
    call.faults = NO_FAULTS;
    return outcome;
  }

  /** Unregisters what the workload registered, which audits those buffers. */
  private unregister({ registered }: Outcome, log: FindingLog | null): void {
    if (registered.size === 0) return;
    const outcome = this.engine.run(UNREGISTER_ALL);
    for (const { call, violations } of outcome.bufferViolations)
      log?.add(call, violations, { system: this.system, batch: UNREGISTER_ALL, outcome });
  }
}

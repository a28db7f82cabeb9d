import { caveat, notSeen } from "../../workload/notes.js";
import { observe } from "../../workload/observed.js";
import type { Intake } from "../intake.js";
import { type HeldRow, HeldRows } from "./held-rows.js";
import type { IoEvent } from "./iocbs.js";
import { matchResults, type Reaped, type Submitted } from "./matching.js";
import type { Origin } from "./syntax.js";

/** The limit on rows and events that wait to be matched. A real queue is far shallower. */
const MAX_HELD = 16384;

export const RESULTS_UNSHOWN = caveat("results-not-shown", "the trace has no result for some I/O in an io_submit");

type Waiting = HeldRow & Submitted;
type Event = Reaped & { origin: Origin };

/** The iocbs of one context that have the same data, and their events. */
interface Pool {
  readonly context: string;
  readonly data: string;
  iocbs: Waiting[];
  events: Event[];
}

/** Matches the rows of an io_submit to their later results, and holds all rows back until then. */
export class Results {
  /** An event may be read before its iocb, because the files of strace -ff have no common order. */
  isUnordered = false;
  /** Another thread may reap an iocb before its io_submit has returned. */
  unfinishedSubmits = 0;
  private readonly rows: HeldRows;
  private readonly contexts = new Map<string, Map<string, Pool>>();
  private readonly changed = new Set<Pool>();
  /** Contexts of which some events are not shown. */
  private readonly withMissingEvents = new Set<string>();
  private heldEvents = 0;
  private hasGivenUp = false;

  constructor(private readonly intake: Intake) {
    this.rows = new HeldRows(intake);
  }

  /** For a row that needs no event. */
  pass(row: HeldRow): void {
    this.rows.add(row);
  }

  submitted(context: string, data: string, iocb: Waiting): void {
    this.poolOf(context, data).iocbs.push(iocb);
    this.rows.add(iocb);
  }

  reaped(context: string, { data, iocbAddress, result }: IoEvent, origin: Origin): void {
    const { iocbs, events } = this.poolOf(context, data);
    const order = this.isUnordered && events.length >= iocbs.length ? Number.POSITIVE_INFINITY : origin.order;
    events.push({ result, iocbAddress, order: Math.max(order, events.at(-1)?.order ?? 0), origin });
    this.heldEvents++;
  }

  missed(context: string): void {
    if (this.contexts.has(context)) this.withMissingEvents.add(context);
  }

  /** No more events will come for this context. */
  ended(context: string): void {
    for (const pool of this.contexts.get(context)?.values() ?? []) this.resolve(pool);
  }

  /** Call after each system call. Resolves the pools that have all their events, and bounds what is held. */
  advance(): void {
    if (this.changed.size > 0 && this.unfinishedSubmits === 0) {
      for (const pool of this.changed) {
        const excess = pool.events.length - pool.iocbs.length;
        if (excess === 0 || (excess > 0 && !this.isUnordered)) this.resolve(pool);
      }
      this.changed.clear();
    }
    this.rows.release();
    while (this.rows.load > MAX_HELD) {
      const older = new Set(this.rows.older());
      for (const pool of this.pools()) this.resolve(pool, older);
      this.rows.release();
    }
    if (this.heldEvents > 2 * MAX_HELD) this.finish();
  }

  finish(): void {
    for (const pool of this.pools()) this.resolve(pool);
    this.rows.release();
  }

  private pools(): Pool[] {
    return [...this.contexts.values()].flatMap((pools) => [...pools.values()]);
  }

  private poolOf(context: string, data: string): Pool {
    const pools = this.contexts.get(context) ?? new Map<string, Pool>();
    const pool = pools.get(data) ?? { context, data, iocbs: [], events: [] };
    this.contexts.set(context, pools.set(data, pool));
    this.changed.add(pool);
    return pool;
  }

  /** Matches the pool's iocbs to its events and releases them: all of them, or those in `only`. */
  private resolve(pool: Pool, only?: ReadonlySet<HeldRow>): void {
    const { iocbs, events, context } = pool;
    const { pairs, guessed } = matchResults(iocbs, events, only !== undefined && !this.withMissingEvents.has(context));
    const used = new Set<Event>();
    for (const iocb of iocbs) {
      if (only && !only.has(iocb)) continue;
      const event = pairs.get(iocb);
      iocb.isWaiting = false;
      if (event) used.add(event);
      if (event) this.setResult(iocb, event, guessed.has(event));
      else if (iocb.call?.movesData && !this.intake.done) this.intake.note(RESULTS_UNSHOWN);
      this.hasGivenUp ||= !event && only !== undefined;
    }
    pool.iocbs = iocbs.filter(({ isWaiting }) => isWaiting);
    pool.events = events.filter((event) => !used.has(event));
    if (pool.iocbs.length === 0) this.drop(pool, iocbs);
    this.heldEvents -= events.length - pool.events.length;
  }

  private setResult({ call, lengthBytes }: Waiting, event: Event, isGuessed: boolean): void {
    if (call) observe(call, String(event.result));
    else if (Number.isNaN(lengthBytes)) this.noteUnmatched(event);
    if (call && isGuessed) {
      const note = `strace does not show which of several iocbs failed with ${event.result}: the likeliest was chosen`;
      this.intake.note(caveat("failed-iocb-guessed", note), event.origin);
    }
  }

  private drop(pool: Pool, iocbs: readonly Waiting[]): void {
    const hasRowLeft = iocbs.some(({ call }) => call?.movesData && call.observed === null);
    for (const event of pool.events) {
      this.noteUnmatched(event);
      if (this.hasGivenUp || (hasRowLeft && event.order > iocbs[0].order))
        this.intake.note(
          notSeen("ambiguous-results", "which iocb each result of io_getevents belongs to"),
          event.origin,
        );
    }
    pool.events = [];
    this.changed.delete(pool);
    const pools = this.contexts.get(pool.context);
    pools?.delete(pool.data);
    if (pools?.size !== 0) return;
    this.contexts.delete(pool.context);
    this.withMissingEvents.delete(pool.context);
  }

  private noteUnmatched({ result, origin }: Event): void {
    if (typeof result === "string")
      this.intake.note(notSeen("failed-iocb", `the iocb that failed with ${result}`), origin);
  }
}

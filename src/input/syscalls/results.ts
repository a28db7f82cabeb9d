import { caveat, notSeen } from "../../workload/notes.js";
import { observe } from "../../workload/observed.js";
import type { Intake } from "../intake.js";
import { type Held, HeldRows } from "./held-rows.js";
import type { IoEvent } from "./iocbs.js";
import { matchResults, type Reaped, type Submitted } from "./matching.js";
import type { Origin } from "./syntax.js";

/** Rows and events that wait for one another. A real queue is far less deep. */
const MAX_HELD = 16384;

export const RESULTS_UNSHOWN = caveat("results-not-shown", "the trace has no result for some I/O in an io_submit");

type Waiting = Held & Submitted;
type Event = Reaped & { origin: Origin };

/** The iocbs of one context that have the same data, and their events. */
interface Pool {
  readonly context: string;
  readonly data: string;
  iocbs: Waiting[];
  events: Event[];
}

/** Gives the rows of an io_submit the results that come later, and holds all rows back until then. */
export class Results {
  /** An event may be read before its iocb, as the files of -ff are not in one order. */
  isUnordered = false;
  /** Another thread may reap an iocb before its io_submit has returned. */
  unfinishedSubmits = 0;
  private readonly rows: HeldRows;
  private readonly contexts = new Map<string, Map<string, Pool>>();
  private readonly changed = new Set<Pool>();
  /** Contexts of which some events are not shown. */
  private readonly gapped = new Set<string>();
  private heldEvents = 0;
  private hasGivenUp = false;

  constructor(private readonly intake: Intake) {
    this.rows = new HeldRows(intake);
  }

  /** For a row that needs no event. */
  pass(row: Held): void {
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
    if (this.contexts.has(context)) this.gapped.add(context);
  }

  /** No more events will come for it. */
  ended(context: string): void {
    for (const pool of this.contexts.get(context)?.values() ?? []) this.settle(pool);
  }

  /** After each call: settles the pools that have all their events, and keeps what is held within bounds. */
  advance(): void {
    if (this.changed.size > 0 && this.unfinishedSubmits === 0) {
      for (const pool of this.changed) {
        const excess = pool.events.length - pool.iocbs.length;
        if (excess === 0 || (excess > 0 && !this.isUnordered)) this.settle(pool);
      }
      this.changed.clear();
    }
    this.rows.release();
    while (this.rows.load > MAX_HELD) {
      const older = new Set(this.rows.older());
      for (const pool of this.pools()) this.settle(pool, older);
      this.rows.release();
    }
    if (this.heldEvents > 2 * MAX_HELD) this.finish();
  }

  finish(): void {
    for (const pool of this.pools()) this.settle(pool);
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

  /** Ends the wait of the pool's iocbs: all of them, or `only` these. */
  private settle(pool: Pool, only?: ReadonlySet<Held>): void {
    const { iocbs, events, context } = pool;
    const { pairs, guessed } = matchResults(iocbs, events, only !== undefined && !this.gapped.has(context));
    const used = new Set<Event>();
    for (const iocb of iocbs) {
      if (only && !only.has(iocb)) continue;
      const event = pairs.get(iocb);
      iocb.isWaiting = false;
      if (event) used.add(event);
      if (event) this.give(iocb, event, guessed.has(event));
      else if (iocb.call?.movesData && !this.intake.done) this.intake.note(RESULTS_UNSHOWN);
      this.hasGivenUp ||= !event && only !== undefined;
    }
    pool.iocbs = iocbs.filter(({ isWaiting }) => isWaiting);
    pool.events = events.filter((event) => !used.has(event));
    if (pool.iocbs.length === 0) this.drop(pool, iocbs);
    this.heldEvents -= events.length - pool.events.length;
  }

  private give({ call, lengthBytes }: Waiting, event: Event, isGuessed: boolean): void {
    if (call) observe(call, String(event.result));
    else if (Number.isNaN(lengthBytes)) this.unplaced(event);
    if (call && isGuessed) {
      const note = `strace does not show which of several iocbs failed with ${event.result}: the likeliest was taken`;
      this.intake.note(caveat("failed-iocb-guessed", note), event.origin);
    }
  }

  private drop(pool: Pool, iocbs: readonly Waiting[]): void {
    const hasRowLeft = iocbs.some(({ call }) => call?.movesData && call.observed === null);
    for (const event of pool.events) {
      this.unplaced(event);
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
    this.gapped.delete(pool.context);
  }

  private unplaced({ result, origin }: Event): void {
    if (typeof result === "string")
      this.intake.note(notSeen("failed-iocb", `the iocb that failed with ${result}`), origin);
  }
}

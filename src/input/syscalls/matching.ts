// An event names its iocb by `data`, which many programs leave at 0, and by an address that io_submit does not show.
// So among iocbs with the same data, a result is placed by its size, by when it came and by what could have caused it.
import { PAGE_BYTES, SECTOR_BYTES } from "../../base/units.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";

const SURE_TO_FAIL = 5;
const SUSPICION_OF_UNSHOWN = 1.5;

export interface Submitted {
  /** null if it is not replayed. */
  readonly call: Call | null;
  /** NaN if strace did not show it. */
  readonly lengthBytes: number;
  readonly order: number;
}

export interface Reaped {
  readonly result: number | string;
  readonly iocbAddress: number;
  /** It is the result of an iocb with a lower one. */
  readonly order: number;
}

export interface Matching<Iocb, Event> {
  pairs: Map<Iocb, Event>;
  /** Failures that another of the iocbs may have had. */
  guessed: Set<Event>;
}

function alignmentOf(numbers: number[]): number {
  let bytes = PAGE_BYTES;
  for (const number of numbers) while (number % bytes !== 0) bytes /= 2;
  return bytes;
}

/** How likely a kernel is to refuse it with EINVAL. */
function suspicionOf({ call, lengthBytes }: Submitted): number {
  if (!call?.movesData) return Number.isNaN(lengthBytes) ? SUSPICION_OF_UNSHOWN : call ? 0 : -1;
  const buffers = call.buffers();
  const addresses = buffers.map(([address]) => address).filter((address) => address !== OWN_BUFFER);
  const blockBytes = alignmentOf([call.offsetBytes, call.lengthBytes]);
  const memoryBytes = alignmentOf([...addresses, ...buffers.map(([, bytes]) => bytes)]);
  if (blockBytes < SECTOR_BYTES) return SURE_TO_FAIL;
  if (memoryBytes < SECTOR_BYTES) return 3 + 1 / memoryBytes;
  if (blockBytes < PAGE_BYTES) return 2;
  return addresses.length < buffers.length ? 1 : 0;
}

function groupsOf<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

/** Returns a function that takes, out of `events`, the earliest that came after an iocb. */
function takerOf<Event extends Reaped>(events: readonly Event[]): (iocb: Submitted) => Event | undefined {
  const latestFirst = events.toReversed();
  return ({ order }) => {
    let [low, high] = [0, latestFirst.length];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (latestFirst[middle].order > order) low = middle + 1;
      else high = middle;
    }
    return low > 0 ? latestFirst.splice(low - 1, 1)[0] : undefined;
  };
}

class Matcher<Iocb extends Submitted, Event extends Reaped> implements Matching<Iocb, Event> {
  readonly pairs = new Map<Iocb, Event>();
  readonly guessed = new Set<Event>();
  private readonly suspicions: Map<Iocb, number>;
  private readonly byResult: Map<number | string, Event[]>;
  /** For each length, the iocbs that have it less the events that return it. */
  private readonly spare = new Map<number | string, number>();

  constructor(
    private readonly iocbs: readonly Iocb[],
    private readonly events: readonly Event[],
  ) {
    this.suspicions = new Map(iocbs.map((iocb) => [iocb, suspicionOf(iocb)]));
    this.byResult = groupsOf(events, ({ result }) => result);
    for (const [result, { length }] of this.byResult) this.spare.set(result, -length);
    for (const { lengthBytes } of iocbs) this.spare.set(lengthBytes, (this.spare.get(lengthBytes) ?? 0) + 1);
  }

  placeFailures(): void {
    const errors = [...this.byResult].filter(([result]) => typeof result === "string");
    if (errors.length === 0) return;
    // Iocbs are mostly submitted in the order in which they lie in memory, which settles a tie.
    const byAddress = this.events.toSorted((a, b) => a.iocbAddress - b.iocbAddress);
    const hints = new Map(
      byAddress.length === this.iocbs.length ? this.iocbs.map((iocb, at) => [iocb, byAddress[at]]) : [],
    );
    for (const [error, events] of errors.sort(([a], [b]) => Number(b === "EINVAL") - Number(a === "EINVAL"))) {
      const isInvalid = error === "EINVAL";
      const rankOf = (iocb: Iocb): number => {
        const suspicion = this.suspicion(iocb);
        const hint = hints.get(iocb)?.result === error ? 0.001 : 0;
        return hint + (isInvalid ? suspicion : Number(suspicion >= 0 && suspicion < SURE_TO_FAIL));
      };
      const fits = (iocb: Iocb): boolean => this.isSpare(iocb) || (isInvalid && this.suspicion(iocb) === SURE_TO_FAIL);
      const rivals = this.unplaced().filter(fits);
      this.place(
        rivals.reverse().sort((a, b) => rankOf(b) - rankOf(a)),
        events,
        fits,
      );
      if (rivals.length > events.length) for (const event of events) this.guessed.add(event);
    }
  }

  /** The reads that lie furthest into a file are those that meet its end. False if nothing so tells the short I/O. */
  placeShortResults(): boolean {
    const sizes = [...this.byResult.keys()].filter((result) => typeof result === "number").sort((a, b) => a - b);
    const endOf = ({ call }: Iocb): number => (call ? call.offsetBytes + call.lengthBytes : 0);
    let furthestFirst: Iocb[] | undefined;
    for (const bytes of sizes) {
      const excess = -(this.spare.get(bytes) ?? 0);
      if (excess <= 0) continue;
      furthestFirst ??= this.unplaced().sort((a, b) => endOf(b) - endOf(a));
      const fits = (iocb: Iocb): boolean => !this.pairs.has(iocb) && this.isSpare(iocb) && !(iocb.lengthBytes < bytes);
      const rivals = furthestFirst.filter(fits);
      // An iocb that strace left out accounts for any result.
      const unshown = rivals.filter(({ lengthBytes }) => Number.isNaN(lengthBytes));
      const candidates = unshown.length > 0 ? unshown : rivals;
      const isTold = candidates.every(({ call }) => call?.op === "read" && call.device === candidates[0].call?.device);
      if (unshown.length === 0 && rivals.length > excess && !isTold && rivals.some(({ call }) => call)) return false;
      this.place(candidates, this.byResult.get(bytes)?.splice(-excess) ?? [], fits);
    }
    return true;
  }

  /** If some results are missing for good, the iocbs that are likeliest to have failed are those left without one. */
  placeFullResults(areMoreToCome: boolean): void {
    const iocbs = this.unplaced();
    if (!areMoreToCome) iocbs.reverse().sort((a, b) => this.suspicion(a) - this.suspicion(b));
    for (const [lengthBytes, group] of groupsOf(iocbs, (iocb) => iocb.lengthBytes))
      this.place(group, this.byResult.get(lengthBytes) ?? [], () => true);
  }

  private place(likeliestFirst: readonly Iocb[], events: readonly Event[], fits: (iocb: Iocb) => boolean): void {
    const take = takerOf(events);
    for (const iocb of likeliestFirst) {
      const event = fits(iocb) && take(iocb);
      if (!event) continue;
      this.pairs.set(iocb, event);
      this.spare.set(iocb.lengthBytes, (this.spare.get(iocb.lengthBytes) ?? 0) - 1);
    }
  }

  private unplaced(): Iocb[] {
    return this.iocbs.filter((iocb) => !this.pairs.has(iocb));
  }

  private isSpare({ lengthBytes }: Iocb): boolean {
    return (this.spare.get(lengthBytes) ?? 0) > 0;
  }

  private suspicion(iocb: Iocb): number {
    return this.suspicions.get(iocb) ?? 0;
  }
}

/** Both lists are in the order of the trace. An event that cannot be placed is in no pair. */
export function matchResults<Iocb extends Submitted, Event extends Reaped>(
  iocbs: readonly Iocb[],
  events: readonly Event[],
  areMoreToCome: boolean,
): Matching<Iocb, Event> {
  if (events.length === 0) return { pairs: new Map(), guessed: new Set() };
  if (iocbs.length === 1 && events.length === 1 && events[0].order > iocbs[0].order) {
    const isTooLarge = iocbs[0].call?.movesData && Number(events[0].result) > iocbs[0].lengthBytes;
    return { pairs: new Map(isTooLarge ? [] : [[iocbs[0], events[0]]]), guessed: new Set() };
  }
  const matcher = new Matcher(iocbs, events);
  matcher.placeFailures();
  if (matcher.placeShortResults()) matcher.placeFullResults(areMoreToCome);
  return matcher;
}

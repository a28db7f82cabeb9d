// An event identifies its iocb by `data`, which many programs leave at 0, and by an address that strace does not show
// in io_submit. So iocbs with the same data are matched to results by size, by order and by their likelihood of
// failing.
import { PAGE_BYTES, SECTOR_BYTES } from "../../base/units.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";

const CERTAIN_FAILURE_SCORE = 5;
const UNSHOWN_IOCB_SCORE = 1.5;

export interface Submitted {
  /** null if the iocb is not replayed. */
  readonly call: Call | null;
  /** NaN if strace did not show the length. */
  readonly lengthBytes: number;
  readonly order: number;
}

export interface Reaped {
  readonly result: number | string;
  readonly iocbAddress: number;
  /** The event belongs to an iocb with a lower `order`. */
  readonly order: number;
}

export interface Matching<Iocb, Event> {
  pairs: Map<Iocb, Event>;
  /** Failures that could also belong to another iocb. */
  guessed: Set<Event>;
}

function alignmentOf(numbers: number[]): number {
  let bytes = PAGE_BYTES;
  for (const number of numbers) while (number % bytes !== 0) bytes /= 2;
  return bytes;
}

/** A score for how likely the kernel is to refuse an iocb with EINVAL. */
function einvalScoreOf({ call, lengthBytes }: Submitted): number {
  if (!call?.movesData) return Number.isNaN(lengthBytes) ? UNSHOWN_IOCB_SCORE : call ? 0 : -1;
  const buffers = call.buffers();
  const addresses = buffers.map(([address]) => address).filter((address) => address !== OWN_BUFFER);
  const blockBytes = alignmentOf([call.offsetBytes, call.lengthBytes]);
  const memoryBytes = alignmentOf([...addresses, ...buffers.map(([, bytes]) => bytes)]);
  if (blockBytes < SECTOR_BYTES) return CERTAIN_FAILURE_SCORE;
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

/** Returns a function that removes and returns the earliest event that came after an iocb. */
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
  private readonly scores: Map<Iocb, number>;
  private readonly byResult: Map<number | string, Event[]>;
  /** For each length: the number of iocbs of that length, minus the number of events that return it. */
  private readonly surplus = new Map<number | string, number>();

  constructor(
    private readonly iocbs: readonly Iocb[],
    private readonly events: readonly Event[],
  ) {
    this.scores = new Map(iocbs.map((iocb) => [iocb, einvalScoreOf(iocb)]));
    this.byResult = groupsOf(events, ({ result }) => result);
    for (const [result, { length }] of this.byResult) this.surplus.set(result, -length);
    for (const { lengthBytes } of iocbs) this.surplus.set(lengthBytes, (this.surplus.get(lengthBytes) ?? 0) + 1);
  }

  matchFailures(): void {
    const errors = [...this.byResult].filter(([result]) => typeof result === "string");
    if (errors.length === 0) return;
    // Programs mostly submit iocbs in order of address, so use the address to break ties.
    const byAddress = this.events.toSorted((a, b) => a.iocbAddress - b.iocbAddress);
    const eventByAddress = new Map(
      byAddress.length === this.iocbs.length ? this.iocbs.map((iocb, at) => [iocb, byAddress[at]]) : [],
    );
    for (const [error, events] of errors.sort(([a], [b]) => Number(b === "EINVAL") - Number(a === "EINVAL"))) {
      const isInvalid = error === "EINVAL";
      const rankOf = (iocb: Iocb): number => {
        const score = this.scoreOf(iocb);
        const tieBreak = eventByAddress.get(iocb)?.result === error ? 0.001 : 0;
        return tieBreak + (isInvalid ? score : Number(score >= 0 && score < CERTAIN_FAILURE_SCORE));
      };
      const fits = (iocb: Iocb): boolean =>
        this.hasSurplus(iocb) || (isInvalid && this.scoreOf(iocb) === CERTAIN_FAILURE_SCORE);
      const contenders = this.unmatched().filter(fits);
      this.match(
        contenders.reverse().sort((a, b) => rankOf(b) - rankOf(a)),
        events,
        fits,
      );
      if (contenders.length > events.length) for (const event of events) this.guessed.add(event);
    }
  }

  /** Gives short results to the reads that reach furthest into their file. False if the choice is ambiguous. */
  matchShortResults(): boolean {
    const sizes = [...this.byResult.keys()].filter((result) => typeof result === "number").sort((a, b) => a - b);
    const endOf = ({ call }: Iocb): number => (call ? call.offsetBytes + call.lengthBytes : 0);
    let furthestFirst: Iocb[] | undefined;
    for (const bytes of sizes) {
      const excess = -(this.surplus.get(bytes) ?? 0);
      if (excess <= 0) continue;
      furthestFirst ??= this.unmatched().sort((a, b) => endOf(b) - endOf(a));
      const fits = (iocb: Iocb): boolean =>
        !this.pairs.has(iocb) && this.hasSurplus(iocb) && !(iocb.lengthBytes < bytes);
      const contenders = furthestFirst.filter(fits);
      // An iocb that strace left out could have had any result.
      const unshown = contenders.filter(({ lengthBytes }) => Number.isNaN(lengthBytes));
      const candidates = unshown.length > 0 ? unshown : contenders;
      const areReadsOfOneFile = candidates.every(
        ({ call }) => call?.op === "read" && call.device === candidates[0].call?.device,
      );
      if (
        unshown.length === 0 &&
        contenders.length > excess &&
        !areReadsOfOneFile &&
        contenders.some(({ call }) => call)
      )
        return false;
      this.match(candidates, this.byResult.get(bytes)?.splice(-excess) ?? [], fits);
    }
    return true;
  }

  /** If some results will never come, the iocbs that most likely failed are left without one. */
  matchFullResults(areMoreToCome: boolean): void {
    const iocbs = this.unmatched();
    if (!areMoreToCome) iocbs.reverse().sort((a, b) => this.scoreOf(a) - this.scoreOf(b));
    for (const [lengthBytes, group] of groupsOf(iocbs, (iocb) => iocb.lengthBytes))
      this.match(group, this.byResult.get(lengthBytes) ?? [], () => true);
  }

  private match(likeliestFirst: readonly Iocb[], events: readonly Event[], fits: (iocb: Iocb) => boolean): void {
    const take = takerOf(events);
    for (const iocb of likeliestFirst) {
      const event = fits(iocb) && take(iocb);
      if (!event) continue;
      this.pairs.set(iocb, event);
      this.surplus.set(iocb.lengthBytes, (this.surplus.get(iocb.lengthBytes) ?? 0) - 1);
    }
  }

  private unmatched(): Iocb[] {
    return this.iocbs.filter((iocb) => !this.pairs.has(iocb));
  }

  private hasSurplus({ lengthBytes }: Iocb): boolean {
    return (this.surplus.get(lengthBytes) ?? 0) > 0;
  }

  private scoreOf(iocb: Iocb): number {
    return this.scores.get(iocb) ?? 0;
  }
}

/** Both lists are in trace order. An event that matches no iocb is in no pair. */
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
  matcher.matchFailures();
  if (matcher.matchShortResults()) matcher.matchFullResults(areMoreToCome);
  return matcher;
}

import type { Random } from "../../../base/random.js";
import { KIB, MIB, PAGE_BYTES, roundDown, roundUp } from "../../../base/units.js";
import { BIO_MAX_VECS } from "../../../model/bio/bio.js";
import { MAX_IOVECS } from "../../../workload/limits.js";

/** A place, counted from where the sweep's buffers start, and a length. */
type Buffer = [placeBytes: number, lengthBytes: number];

const HUGE_PAGE_BYTES = 2 * MIB;

/** Draws places and lengths that one device on one kernel accepts. */
export class Ruler {
  constructor(
    readonly random: Random,
    readonly blockBytes: number,
    /** What an address must be a multiple of. */
    readonly alignBytes: number,
  ) {}

  between(least: number, most: number): number {
    return least + this.random.below(most - least + 1);
  }

  /** Whole blocks, of about so many pages. */
  length(leastPages: number, mostPages: number): number {
    const bytes =
      this.between(leastPages, mostPages) * PAGE_BYTES - this.random.pick([0, this.random.below(PAGE_BYTES)]);
    return roundUp(bytes, this.blockBytes);
  }

  /** Off a page's start, if the device allows: just after it, just before its end, at a sector, or anywhere. */
  skew(): number {
    const { random, alignBytes } = this;
    const skewBytes = random.pick([alignBytes, PAGE_BYTES - 1, 512 * this.between(1, 7), random.below(PAGE_BYTES)]);
    return roundDown(Math.max(alignBytes, skewBytes), alignBytes);
  }

  /** A page of the `index`-th huge page: its first, one of its first few, one of its last few, or any. */
  page(index = 0): number {
    const page = this.random.pick([0, this.between(1, 17), this.between(508, 511), this.random.below(512)]);
    return index * HUGE_PAGE_BYTES + roundDown(page * PAGE_BYTES, this.alignBytes);
  }

  anywhere(index = 0): number {
    return this.page(index) + this.random.pick([0, this.skew()]);
  }
}

/** Each buffer starts where the one before ends. */
function chain(firstPlaceBytes: number, lengthsBytes: readonly number[]): Buffer[] {
  let endBytes = firstPlaceBytes;
  return lengthsBytes.map((lengthBytes) => {
    endBytes += lengthBytes;
    return [endBytes - lengthBytes, lengthBytes];
  });
}

function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** The kinds of buffer, small ones first, so that a finding is first seen in a small I/O. */
export const BUFFER_KINDS = {
  "one block": (ruler) => [[ruler.anywhere(), ruler.blockBytes]],
  "a few pages": (ruler) => [[ruler.page(), ruler.length(2, 4)]],
  "a few pages, off the edge": (ruler) => [[ruler.page() + ruler.skew(), ruler.length(1, 4)]],
  "two that meet in a page": (ruler) => chain(ruler.page() + ruler.skew(), [ruler.length(1, 2), ruler.length(1, 3)]),
  "a chain": (ruler) =>
    chain(
      ruler.anywhere(),
      times(ruler.between(3, 7), () => ruler.length(1, 2)),
    ),
  "far apart": (ruler) => times(ruler.between(2, 5), (index) => [ruler.anywhere(index), ruler.length(1, 3)]),
  overlapping(ruler): Buffer[] {
    const placeBytes = ruler.anywhere();
    return times(ruler.between(2, 3), () => [placeBytes + ruler.random.pick([0, ruler.skew()]), ruler.length(1, 3)]);
  },
  "some empty": (ruler) =>
    times(5, (index) => [
      ruler.anywhere(index),
      index === 1 ? ruler.length(1, 3) : ruler.random.pick([0, ruler.length(1, 2)]),
    ]),
  "whole blocks only together"(ruler): Buffer[] {
    const lengthBytes = ruler.length(2, 6);
    const firstBytes = roundUp(ruler.between(1, lengthBytes / 2), ruler.alignBytes);
    const [first, second] = chain(ruler.anywhere(), [firstBytes, lengthBytes - firstBytes]);
    return [first, ruler.random.pick([second, [ruler.anywhere(1), second[1]]])];
  },
  misaligned: (ruler) => [
    ruler.random.pick<Buffer>([
      [ruler.page() + 1, ruler.length(1, 6)],
      [ruler.page() + 2, ruler.blockBytes],
      [ruler.anywhere(), ruler.length(1, 3) + 32],
      [ruler.page(), 0],
    ]),
  ],
  "tens of pages": (ruler) => [[ruler.anywhere(), ruler.length(5, 20)]],
  "tens of pages, in several": (ruler) =>
    times(ruler.between(2, 3), (index) => [ruler.page(index) + ruler.skew(), ruler.length(3, 16)]),
  "past a request": (ruler) => [[ruler.anywhere(), 128 * KIB + ruler.length(1, 8)]],
  "many small": (ruler) => {
    const strideBytes = ruler.blockBytes * ruler.random.pick([1, 2]);
    const placeBytes = ruler.anywhere();
    const count = ruler.blockBytes > PAGE_BYTES ? 9 : ruler.random.pick([17, 65, 65, BIO_MAX_VECS + 2]);
    return times(count, (index) => [placeBytes + index * strideBytes, ruler.blockBytes]);
  },
  "about one bio": (ruler) => [[ruler.anywhere(), ruler.length(BIO_MAX_VECS - 1, BIO_MAX_VECS + 2)]],
  "two or three bios": (ruler) => [
    [ruler.anywhere(), ruler.random.pick([ruler.length(258, 280), ruler.length(258, 280), ruler.length(513, 530)])],
    ...times(ruler.between(0, 2), (index): Buffer => [ruler.anywhere(3 + index), ruler.length(1, 3)]),
  ],
} satisfies Record<string, (ruler: Ruler) => Buffer[]>;

/** For counters that overflow. They are dear, so each kernel gets only a few. */
export const GIANT_KINDS = {
  "past 16 MiB": (ruler) => [[ruler.anywhere(), 16 * MIB + ruler.length(1, 8)]],
  "the most iovecs": (ruler) => chain(ruler.anywhere(), Array(MAX_IOVECS).fill(ruler.blockBytes)),
} satisfies Record<string, (ruler: Ruler) => Buffer[]>;

export type BufferKind = keyof typeof BUFFER_KINDS | keyof typeof GIANT_KINDS;

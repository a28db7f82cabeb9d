import type { Random } from "../../../base/random.js";
import { KIB, MIB, PAGE_BYTES, roundDown, roundUp } from "../../../base/units.js";
import { BIO_MAX_VECS } from "../../../model/bio/bio.js";
import { MAX_IOVECS } from "../../../workload/limits.js";

/** A place, counted from where the sweep's buffers start, and a length. */
type Buffer = [placeBytes: number, lengthBytes: number];

const HUGE_PAGE_BYTES = 2 * MIB;

/** Picks random places and lengths that one device on one kernel accepts. */
export class BufferSampler {
  constructor(
    readonly random: Random,
    readonly blockBytes: number,
    /** What an address must be a multiple of. */
    readonly alignBytes: number,
  ) {}

  between(min: number, max: number): number {
    return min + this.random.below(max - min + 1);
  }

  /** Whole blocks, of about so many pages. */
  length(minPages: number, maxPages: number): number {
    const bytes = this.between(minPages, maxPages) * PAGE_BYTES - this.random.pick([0, this.random.below(PAGE_BYTES)]);
    return roundUp(bytes, this.blockBytes);
  }

  /** Not 0, if the device allows: just after the page's start, just before its end, at a sector, or anywhere. */
  offsetInPage(): number {
    const { random, alignBytes } = this;
    const offsetBytes = random.pick([alignBytes, PAGE_BYTES - 1, 512 * this.between(1, 7), random.below(PAGE_BYTES)]);
    return roundDown(Math.max(alignBytes, offsetBytes), alignBytes);
  }

  /** A page of the `index`-th huge page: its first, one of its first few, one of its last few, or any. */
  page(index = 0): number {
    const page = this.random.pick([0, this.between(1, 17), this.between(508, 511), this.random.below(512)]);
    return index * HUGE_PAGE_BYTES + roundDown(page * PAGE_BYTES, this.alignBytes);
  }

  anywhere(index = 0): number {
    return this.page(index) + this.random.pick([0, this.offsetInPage()]);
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
  "one block": (sampler) => [[sampler.anywhere(), sampler.blockBytes]],
  "a few pages": (sampler) => [[sampler.page(), sampler.length(2, 4)]],
  "a few pages, not page-aligned": (sampler) => [[sampler.page() + sampler.offsetInPage(), sampler.length(1, 4)]],
  "two that meet in a page": (sampler) =>
    chain(sampler.page() + sampler.offsetInPage(), [sampler.length(1, 2), sampler.length(1, 3)]),
  "a chain": (sampler) =>
    chain(
      sampler.anywhere(),
      times(sampler.between(3, 7), () => sampler.length(1, 2)),
    ),
  "far apart": (sampler) => times(sampler.between(2, 5), (index) => [sampler.anywhere(index), sampler.length(1, 3)]),
  overlapping(sampler): Buffer[] {
    const placeBytes = sampler.anywhere();
    return times(sampler.between(2, 3), () => [
      placeBytes + sampler.random.pick([0, sampler.offsetInPage()]),
      sampler.length(1, 3),
    ]);
  },
  "some empty": (sampler) =>
    times(5, (index) => [
      sampler.anywhere(index),
      index === 1 ? sampler.length(1, 3) : sampler.random.pick([0, sampler.length(1, 2)]),
    ]),
  "whole blocks only together"(sampler): Buffer[] {
    const lengthBytes = sampler.length(2, 6);
    const firstBytes = roundUp(sampler.between(1, lengthBytes / 2), sampler.alignBytes);
    const [first, second] = chain(sampler.anywhere(), [firstBytes, lengthBytes - firstBytes]);
    return [first, sampler.random.pick([second, [sampler.anywhere(1), second[1]]])];
  },
  misaligned: (sampler) => [
    sampler.random.pick<Buffer>([
      [sampler.page() + 1, sampler.length(1, 6)],
      [sampler.page() + 2, sampler.blockBytes],
      [sampler.anywhere(), sampler.length(1, 3) + 32],
      [sampler.page(), 0],
    ]),
  ],
  "tens of pages": (sampler) => [[sampler.anywhere(), sampler.length(5, 20)]],
  "tens of pages, in several": (sampler) =>
    times(sampler.between(2, 3), (index) => [sampler.page(index) + sampler.offsetInPage(), sampler.length(3, 16)]),
  "more than a request": (sampler) => [[sampler.anywhere(), 128 * KIB + sampler.length(1, 8)]],
  "many small": (sampler) => {
    const strideBytes = sampler.blockBytes * sampler.random.pick([1, 2]);
    const placeBytes = sampler.anywhere();
    const count = sampler.blockBytes > PAGE_BYTES ? 9 : sampler.random.pick([17, 65, 65, BIO_MAX_VECS + 2]);
    return times(count, (index) => [placeBytes + index * strideBytes, sampler.blockBytes]);
  },
  "about one bio": (sampler) => [[sampler.anywhere(), sampler.length(BIO_MAX_VECS - 1, BIO_MAX_VECS + 2)]],
  "two or three bios": (sampler) => [
    [
      sampler.anywhere(),
      sampler.random.pick([sampler.length(258, 280), sampler.length(258, 280), sampler.length(513, 530)]),
    ],
    ...times(sampler.between(0, 2), (index): Buffer => [sampler.anywhere(3 + index), sampler.length(1, 3)]),
  ],
} satisfies Record<string, (sampler: BufferSampler) => Buffer[]>;

/** For counters that overflow. They are slow, so each kernel gets only a few. */
export const HUGE_BUFFER_KINDS = {
  "past 16 MiB": (sampler) => [[sampler.anywhere(), 16 * MIB + sampler.length(1, 8)]],
  "the most iovecs": (sampler) => chain(sampler.anywhere(), Array(MAX_IOVECS).fill(sampler.blockBytes)),
} satisfies Record<string, (sampler: BufferSampler) => Buffer[]>;

export type BufferKind = keyof typeof BUFFER_KINDS | keyof typeof HUGE_BUFFER_KINDS;

import { PAGE_BYTES, remainder } from "../../base/units.js";
import type { Bio } from "../../model/bio/bio.js";
import { carriesData } from "../../model/bio/walk.js";
import type { Seen } from "../../model/events.js";
import type { Splitter, SplitVerdict } from "../../model/queue/split.js";
import type { Call } from "../../workload/call.js";

const LANES = ["iovecs", "pages", "bvecs", "segments", "requests"] as const;

/** More pieces than this cannot be told apart in a drawing, so only their extent is kept. */
const MAX_SPANS = 512;

type Span = [startBytes: number, endBytes: number];

export interface Lane {
  name: (typeof LANES)[number];
  count: number;
  /** One for each piece or, if there are fewer than `count`, one for them all. */
  spans: Span[];
}

/** How one I/O was divided at each layer, on the axis of its own bytes. */
export interface Drawing {
  length_bytes: number;
  lanes: Lane[];
}

/** Builds a drawing from the events of one I/O. */
export class DrawingBuilder {
  private lanes = new Map<Lane["name"], Lane>();

  constructor(private readonly call: Call) {
    this.restart();
  }

  /** Forgets a first try that was undone. */
  restart(): void {
    this.lanes = new Map(LANES.map((name) => [name, { name, count: 0, spans: [] }]));
    let atBytes = 0;
    for (const [address, lengthBytes] of this.call.buffers()) {
      const endBytes = atBytes + lengthBytes;
      if (lengthBytes > 0) this.add("iovecs", atBytes, endBytes);
      for (
        let roomBytes = PAGE_BYTES - remainder(Math.max(0, address), PAGE_BYTES);
        atBytes < endBytes;
        roomBytes = PAGE_BYTES
      ) {
        this.add("pages", atBytes, Math.min(endBytes, atBytes + roomBytes));
        atBytes = Math.min(endBytes, atBytes + roomBytes);
      }
    }
  }

  submitted(bio: Seen<Bio>): void {
    if (carriesData(bio)) this.addEach("bvecs", bio.placeBytes, bvecLengthsOf(bio), bio.sizeBytes);
  }

  walked(bio: Seen<Bio>, verdict: SplitVerdict, { segmentLog, frontBytes, limits }: Seen<Splitter>): void {
    // Only a disk's segments are sent.
    if (verdict !== "misaligned" && limits.stack === null && carriesData(bio))
      this.addEach("segments", bio.placeBytes, segmentLog ?? [], verdict === "fits" ? bio.sizeBytes : frontBytes);
  }

  /** `own` are the request's bios that belong to this I/O, in order. On a stripe, they span those of other disks. */
  issued(own: readonly Seen<Bio>[]): void {
    const bios = own.filter(carriesData);
    const last = bios.at(-1);
    if (last) this.add("requests", bios[0].placeBytes, last.placeBytes + last.sizeBytes);
  }

  finish(): Drawing {
    return { length_bytes: this.call.lengthBytes, lanes: [...this.lanes.values()] };
  }

  private addEach(name: Lane["name"], startBytes: number, lengthsBytes: readonly number[], maxBytes: number): void {
    let doneBytes = 0;
    for (const lengthBytes of lengthsBytes) {
      this.add(
        name,
        startBytes + Math.min(doneBytes, maxBytes),
        startBytes + Math.min(doneBytes + lengthBytes, maxBytes),
      );
      doneBytes += lengthBytes;
    }
  }

  private add(name: Lane["name"], startBytes: number, endBytes: number): void {
    const lane = this.lanes.get(name) as Lane;
    if (++lane.count <= MAX_SPANS) lane.spans.push([startBytes, endBytes]);
    else lane.spans = [[Math.min(startBytes, lane.spans[0][0]), Math.max(endBytes, lane.spans[0][1])]];
  }
}

export function bvecLengthsOf({ vecs }: Seen<Bio>): number[] {
  return Array.from({ length: vecs.count }, (_, index) => vecs.lengthsBytes[index]);
}

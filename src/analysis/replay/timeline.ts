import type { Outcome } from "../../engine/outcome.js";
import type { Batch } from "../../workload/call.js";
import type { Consumer } from "./consumer.js";
import type { Totals } from "./totals.js";

const MAX_POINTS = 256;

/** A stretch of the trace: the I/Os up to its end, the most pages held in it, and the pages still held after it. */
export interface TimelinePoint {
  ios: number;
  peakPages: number;
  floorPages: number;
}

/** Pages held along the trace, in a fixed number of points: each stands for twice as many batches when they run out. */
export class Timeline implements Consumer {
  readonly needs = "every-batch";
  points: TimelinePoint[] = [];
  private batchesPerPoint = 1;
  private batchesLeft = 0;
  private heldBefore = 0;

  /** Each batch must be added to `totals` before `see` is called. */
  constructor(private readonly totals: Pick<Totals, "ioCount" | "heldPages">) {}

  see(_batch: Batch, { peakHeld }: Outcome): void {
    this.add(this.totals.ioCount, this.heldBefore + peakHeld, this.totals.heldPages);
    this.heldBefore = this.totals.heldPages;
  }

  private add(ios: number, peakPages: number, floorPages: number): void {
    if (this.batchesLeft-- === 0) this.startPoint();
    const point = this.points[this.points.length - 1];
    point.ios = ios;
    point.floorPages = floorPages;
    if (peakPages > point.peakPages) point.peakPages = peakPages;
  }

  private startPoint(): void {
    if (this.points.length === MAX_POINTS) {
      this.points = halved(this.points);
      this.batchesPerPoint *= 2;
    }
    this.points.push({ ios: 0, peakPages: 0, floorPages: 0 });
    this.batchesLeft = this.batchesPerPoint - 1;
  }
}

function halved(points: readonly TimelinePoint[]): TimelinePoint[] {
  return points.flatMap((point, at) =>
    at % 2
      ? []
      : { ...(points[at + 1] ?? point), peakPages: Math.max(point.peakPages, points[at + 1]?.peakPages ?? 0) },
  );
}

/** The timelines of consecutive shards as one. */
export function joinTimelines(parts: readonly (readonly TimelinePoint[])[]): TimelinePoint[] {
  let joined: TimelinePoint[] = [];
  for (const part of parts) {
    const { ios = 0, floorPages = 0 } = joined.at(-1) ?? {};
    joined.push(
      ...part.map((point) => ({
        ios: ios + point.ios,
        peakPages: floorPages + point.peakPages,
        floorPages: floorPages + point.floorPages,
      })),
    );
  }
  while (joined.length > MAX_POINTS) joined = halved(joined);
  return joined;
}

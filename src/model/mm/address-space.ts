import { draw } from "../../base/random.js";
import { roundDown } from "../../base/units.js";
import type { Batch } from "../../workload/call.js";
import type { Shape } from "../shape/shape.js";
import { type Backing, type MemoryLayout, type SyntheticLayout, WINDOW_PAGES } from "./layout.js";
import { PageRuns } from "./page-runs.js";

/** A trace's addresses and frames lie below this page. Above it are the buffers of I/Os that name no address. */
export const USER_PAGES = 1099511627776;

/** What can be asked about pages and frames. */
export type Frames = Pick<AddressSpace, "resolve" | "isOwnFrame" | "folioPages" | "folioHead" | "backing">;

/** The process's memory: what the trace names, and a fresh buffer for each I/O that names none. */
export class AddressSpace {
  private readonly firstOwnPfn: number;
  private ownBuffers = 0;

  constructor(
    private named: MemoryLayout,
    private readonly own: SyntheticLayout,
  ) {
    const first = new PageRuns();
    own.resolve(USER_PAGES, 1, false, first);
    this.firstOwnPfn = first.pfns[0];
  }

  /** The first page of a buffer that nothing else in this batch uses or adjoins. */
  allocateBuffer(ioOffsetBytes: number): number {
    // In an irregular layout the I/O picks its own start, so that it meets the same runs in any batch or shard.
    const start = this.own.irregular ? Math.floor(draw(0, ioOffsetBytes) * (WINDOW_PAGES / 2)) : 0;
    return USER_PAGES + this.ownBuffers++ * WINDOW_PAGES + start;
  }

  /** The frame numbers of own buffers are then used again, but stand for new pages: see `isOwnFrame`. */
  begin(batch: Batch): void {
    this.restartBuffers();
    if (this.named.forBatch) this.named = this.named.forBatch(batch);
  }

  restartBuffers(): void {
    this.ownBuffers = 0;
  }

  /** In a regular layout, all own buffers of one length are alike. */
  declareOwn(shape: Shape, ioOffsetBytes: number, pages: number, windowsPages: readonly number[]): void {
    if (this.own.irregular) this.own.declare(shape, this.allocateBuffer(ioOffsetBytes), pages, windowsPages);
  }

  declareNamed(shape: Shape, vpn: number, pages: number, windowsPages: readonly number[]): void {
    if (this.named.declare) this.named.declare(shape, vpn, pages, windowsPages);
    else shape.refuse("real-frames");
    // It would adjoin the first own buffer.
    if (vpn + pages >= USER_PAGES) shape.giveUp();
    shape.inMemory.add(0, vpn, vpn + pages);
  }

  /** Whether the frame belongs to one I/O's own buffer, and so is distinct from any other I/O's page. */
  isOwnFrame(pfn: number): boolean {
    return pfn >= this.firstOwnPfn;
  }

  resolve(vpn: number, pages: number, mustBeWritable: boolean, out: PageRuns): number {
    return (vpn >= USER_PAGES ? this.own : this.named).resolve(vpn, pages, mustBeWritable, out);
  }

  folioPages(pfn: number): number {
    return this.isOwnFrame(pfn) ? this.own.folioPages() : this.named.folioPages(pfn);
  }

  folioHead(pfn: number): number {
    return roundDown(pfn, this.folioPages(pfn));
  }

  backing(pfn: number): Backing {
    return this.isOwnFrame(pfn) ? "anon" : this.named.backing(pfn);
  }
}

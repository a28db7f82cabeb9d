import { PAGE_BYTES, remainder } from "../../base/units.js";
import { type Batch, batchOf, type Call } from "../../workload/call.js";
import { FRAME_LIMIT, type RecordedPages } from "../../workload/recorded-context.js";
import type { Backing, MemoryLayout } from "./layout.js";
import type { PageRuns } from "./page-runs.js";
import { type Mapping, MappingTable, Pagemap } from "./pagemap.js";

const HUGE_PAGES = 512;

// A frame's number tells its kind, so that one which outlasts its batch still has the same folio.
const FIRST_ASSUMED = 2 * FRAME_LIMIT;
const FIRST_HUGE = 8 * FRAME_LIMIT;

interface Choices {
  /** false keeps only what is no chance: which pages are huge. */
  usesFrames: boolean;
  /** Of the pages whose frames are not used, or not known. */
  rest: "scattered" | "contiguous";
}

/** The memory that the rows of a recording found, a batch at a time. */
export class RecordedLayout implements MemoryLayout {
  constructor(
    readonly choices: Choices,
    private readonly pfns: ReadonlyMap<number, number> = new Map(),
  ) {}

  forBatch({ items, used }: Batch): RecordedLayout {
    const pfns = new Map<number, number>();
    for (let row = 0; row < used; row++) {
      for (const run of items[row].recorded?.pages ?? [])
        for (let page = 0; page < run.pages; page++) pfns.set(run.vpn + page, this.frameIn(run, page));
    }
    return new RecordedLayout(this.choices, pfns);
  }

  /** The same memory for these rows, in the form that a pagemap file has. null if it is all assumed. */
  pagemapOf(calls: readonly Call[]): Pagemap | null {
    const layout = this.forBatch(batchOf(calls));
    if (layout.pfns.size === 0) return null;
    const vpns = new Set<number>();
    for (const [address, lengthBytes] of calls.flatMap((call) => call.buffers()))
      for (let vpn = Math.floor(address / PAGE_BYTES); address >= 0 && vpn * PAGE_BYTES < address + lengthBytes; vpn++)
        vpns.add(vpn);
    const mappings: Mapping[] = [];
    for (const vpn of [...vpns].sort((a, b) => a - b)) {
      const pfn = layout.frameOf(vpn);
      const last = mappings.at(-1);
      if (last && last.vpn + last.pages === vpn && last.pfn + last.pages === pfn) last.pages++;
      else mappings.push({ vpn, pages: 1, pfn, folioPages: this.folioPages(pfn), writable: true, backing: "anon" });
    }
    return new Pagemap(new MappingTable(mappings));
  }

  private frameOf(vpn: number): number {
    return this.pfns.get(vpn) ?? this.assumed(vpn, false);
  }

  private frameIn({ vpn, pfn, isHuge }: RecordedPages, page: number): number {
    const frame = pfn !== null && this.choices.usesFrames ? pfn + page : this.assumed(vpn + page, isHuge);
    return isHuge ? FIRST_HUGE + frame : frame;
  }

  private assumed(vpn: number, isHuge: boolean): number {
    const page = remainder(vpn, FRAME_LIMIT);
    if (this.choices.rest === "contiguous") return FIRST_ASSUMED + page;
    return FIRST_ASSUMED + 2 * page - (isHuge ? remainder(page, HUGE_PAGES) : 0);
  }

  resolve(vpn: number, pages: number, _writable: boolean, out: PageRuns): number {
    let firstPfn = 0;
    let runPages = 0;
    for (let page = vpn; page < vpn + pages; page++) {
      const pfn = this.frameOf(page);
      if (pfn !== firstPfn + runPages) {
        if (runPages > 0) out.push(firstPfn, runPages);
        firstPfn = pfn;
        runPages = 0;
      }
      runPages++;
    }
    if (runPages > 0) out.push(firstPfn, runPages);
    return pages;
  }

  folioPages(pfn: number): number {
    return pfn >= FIRST_HUGE ? HUGE_PAGES : 1;
  }

  backing(): Backing {
    return "anon";
  }
}

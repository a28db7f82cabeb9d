import { NumberTable } from "../../base/number-table.js";
import { lastAtOrBelow, rangesMeeting } from "../../base/search.js";
import type { Backing, MemoryLayout } from "./layout.js";
import type { PageRuns } from "./page-runs.js";

/** A physically contiguous run of a real process's pages. */
export interface Mapping {
  vpn: number;
  pages: number;
  pfn: number;
  folioPages: number;
  writable: boolean;
  backing: Backing;
}

const BACKINGS: readonly Backing[] = ["anon", "file", "dax"];

/** Mappings as numbers. `traits` holds both `writable` and `backing`. */
export class MappingTable extends NumberTable<"vpn" | "pages" | "pfn" | "folioPages" | "traits"> {
  constructor(mappings: readonly Mapping[] = []) {
    super(["vpn", "pages", "pfn", "folioPages", "traits"]);
    for (const mapping of mappings) this.add(mapping);
  }

  add({ vpn, pages, pfn, folioPages, writable, backing }: Mapping): void {
    this.push({ vpn, pages, pfn, folioPages, traits: BACKINGS.indexOf(backing) * 2 + Number(writable) });
  }

  at(row: number): Mapping {
    const { vpn, pages, pfn, folioPages, traits } = this.columns;
    return {
      vpn: vpn[row],
      pages: pages[row],
      pfn: pfn[row],
      folioPages: folioPages[row],
      writable: (traits[row] & 1) === 1,
      backing: BACKINGS[traits[row] >> 1],
    };
  }
}

/** A recorded layout. Pages outside every mapping are unmapped. */
export class Pagemap implements MemoryLayout {
  /** The rows by their first frame, that frame, and the furthest that any row up to each reaches. */
  private readonly byFrame: Uint32Array;
  private readonly firstPfns: Float64Array;
  private readonly reachPfns: Float64Array;

  /** The rows are sorted by address and do not overlap. */
  constructor(private readonly table: MappingTable) {
    const { pfn, pages } = table.columns;
    this.byFrame = table.orderBy("pfn");
    this.firstPfns = new Float64Array(table.count);
    this.reachPfns = new Float64Array(table.count);
    this.byFrame.forEach((row, at) => {
      this.firstPfns[at] = pfn[row];
      this.reachPfns[at] = Math.max(at > 0 ? this.reachPfns[at - 1] : 0, pfn[row] + pages[row]);
    });
  }

  *mappings(): Generator<Mapping> {
    for (let row = 0; row < this.table.count; row++) yield this.table.at(row);
  }

  /** Those that hold any of these ranges of pages. */
  mappingsMeeting(spans: readonly [firstVpn: number, endVpn: number][]): Mapping[] {
    const { table } = this;
    const { vpn: starts, pages: lengths } = table.columns;
    return rangesMeeting({ starts, lengths, count: table.count }, spans).map((row) => table.at(row));
  }

  resolve(vpn: number, pages: number, mustBeWritable: boolean, out: PageRuns): number {
    const { columns, count } = this.table;
    let done = 0;
    for (let row = lastAtOrBelow(columns.vpn, count, vpn); row >= 0 && row < count && done < pages; row++) {
      if (mustBeWritable && (columns.traits[row] & 1) === 0) break;
      const within = vpn + done - columns.vpn[row];
      if (within < 0 || within >= columns.pages[row]) break;
      const run = Math.min(pages - done, columns.pages[row] - within);
      out.push(columns.pfn[row] + within, run);
      done += run;
    }
    return done;
  }

  folioPages(pfn: number): number {
    const row = this.rowHolding(pfn);
    return row < 0 ? 1 : this.table.columns.folioPages[row] | 0;
  }

  backing(pfn: number): Backing {
    const row = this.rowHolding(pfn);
    return row < 0 ? "anon" : BACKINGS[this.table.columns.traits[row] >> 1];
  }

  private rowHolding(pfn: number): number {
    const { byFrame, firstPfns, reachPfns } = this;
    // Frames may be mapped twice, so the nearest start is not always the run that holds this one.
    for (let at = lastAtOrBelow(firstPfns, byFrame.length, pfn); at >= 0 && pfn < reachPfns[at]; at--) {
      if (pfn < firstPfns[at] + this.table.columns.pages[byFrame[at]]) return byFrame[at];
    }
    return -1;
  }
}

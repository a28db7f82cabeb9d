import { lastAtOrBelow } from "../../base/search.js";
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

const vpnOf = (mapping: Mapping): number => mapping.vpn;
const pfnOf = (mapping: Mapping): number => mapping.pfn;

/** A recorded layout. Pages outside every mapping are unmapped. */
export class Pagemap implements MemoryLayout {
  private readonly byFrame: Mapping[];

  /** `mappings` are sorted by address and do not overlap. */
  constructor(readonly mappings: readonly Mapping[]) {
    this.byFrame = mappings.toSorted((a, b) => a.pfn - b.pfn);
  }

  resolve(vpn: number, pages: number, mustBeWritable: boolean, out: PageRuns): number {
    let done = 0;
    for (let index = lastAtOrBelow(this.mappings, vpn, vpnOf); index >= 0 && done < pages; index++) {
      const mapping = this.mappings[index];
      if (mapping === undefined || (mustBeWritable && !mapping.writable)) break;
      const within = vpn + done - mapping.vpn;
      if (within < 0 || within >= mapping.pages) break;
      const run = Math.min(pages - done, mapping.pages - within);
      out.push(mapping.pfn + within, run);
      done += run;
    }
    return done;
  }

  folioPages(pfn: number): number {
    return this.holding(pfn)?.folioPages ?? 1;
  }

  backing(pfn: number): Backing {
    return this.holding(pfn)?.backing ?? "anon";
  }

  private holding(pfn: number): Mapping | undefined {
    // Frames may be mapped twice, so the nearest start is not always the run that holds this one.
    for (let index = lastAtOrBelow(this.byFrame, pfn, pfnOf); index >= 0; index--) {
      const mapping = this.byFrame[index];
      if (pfn < mapping.pfn + mapping.pages) return mapping;
    }
    return undefined;
  }
}

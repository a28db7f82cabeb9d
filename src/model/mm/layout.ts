import { InputError, quoted } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import { draw } from "../../base/random.js";
import { GIB, isPowerOfTwo, PAGE_BYTES, remainder } from "../../base/units.js";
import type { Batch } from "../../workload/call.js";
import type { Shape } from "../shape/shape.js";
import { PageRuns } from "./page-runs.js";

export type Backing = "anon" | "file" | "dax";

/** Where virtual pages lie in physical memory. */
export interface MemoryLayout {
  /** Appends the frames of up to `pages` pages, stopping before the first bad one. Returns how many it found. */
  resolve(vpn: number, pages: number, mustBeWritable: boolean, out: PageRuns): number;
  folioPages(pfn: number): number;
  backing(pfn: number): Backing;
  /** If the rows bring their memory with them: the layout for these. */
  forBatch?(batch: Batch): MemoryLayout;
  /** If only neighbours in the address space can be neighbours in memory: what tells these pages from any others. */
  declare?(shape: Shape, vpn: number, pages: number, segmentWindowsPages: readonly number[]): void;
}

/** Made-up layouts repeat every 4 GiB, the usual segment boundary, so a buffer behaves alike in any window. */
export const WINDOW_PAGES = 1048576;

/** A layout in which every page is mapped, writable and anonymous, and frames rise with addresses. */
export abstract class SyntheticLayout implements MemoryLayout {
  /** Whether a buffer's shape depends on which aligned address it starts at. */
  readonly irregular: boolean = false;
  private readonly runs = new PageRuns();

  abstract resolve(vpn: number, pages: number, mustBeWritable: boolean, out: PageRuns): number;

  folioPages(): number {
    return 1;
  }

  backing(): Backing {
    return "anon";
  }

  /** Its runs, each of which is at most one folio. One page more shows whether a neighbour would go on from the last. */
  declare(shape: Shape, vpn: number, pages: number, segmentWindowsPages: readonly number[]): void {
    const { runs } = this;
    runs.clear();
    this.resolve(vpn, pages + 1, false, runs);
    for (let run = 0; run < runs.count && shape.isWhole; run++) {
      shape.add("frames", runs.pages[run]);
      for (const windowPages of segmentWindowsPages)
        shape.add("segment-edge", Math.min(runs.pages[run], windowPages - remainder(runs.pfns[run], windowPages)));
    }
  }
}

class ScatteredLayout extends SyntheticLayout {
  resolve(vpn: number, pages: number, _writable: boolean, out: PageRuns): number {
    out.reserve(pages);
    const { pfns, pages: lengths, count } = out;
    for (let run = count, end = count + pages, pfn = 2 * vpn; run < end; run++, pfn += 2) {
      pfns[run] = pfn;
      lengths[run] = 1;
    }
    out.extend(pages, pages);
    return pages;
  }

  /** Every page is a run, so all are alike. */
  override declare(): void {}
}

class ContiguousLayout extends SyntheticLayout {
  resolve(vpn: number, pages: number, _writable: boolean, out: PageRuns): number {
    out.push(vpn, pages);
    return pages;
  }
}

/** Naturally aligned folios, no two of them adjacent. */
class FolioLayout extends SyntheticLayout {
  constructor(private readonly pagesPerFolio: number) {
    super();
  }

  resolve(vpn: number, pages: number, _writable: boolean, out: PageRuns): number {
    for (let done = 0; done < pages; ) {
      const within = remainder(vpn + done, this.pagesPerFolio);
      const run = Math.min(pages - done, this.pagesPerFolio - within);
      out.push(2 * (vpn + done - within) + within, run);
      done += run;
    }
    return pages;
  }

  override folioPages(): number {
    return this.pagesPerFolio;
  }
}

/** Small pages with one seeded break in every `meanPages`, so a page's run is found without walking those before it. */
class RunsLayout extends SyntheticLayout {
  override readonly irregular = true;

  constructor(
    private readonly meanPages: number,
    private readonly seed: number,
  ) {
    super();
  }

  private breakIn(cell: number): number {
    return cell * this.meanPages + Math.floor(draw(this.seed, cell) * this.meanPages);
  }

  resolve(vpn: number, pages: number, _writable: boolean, out: PageRuns): number {
    for (let done = 0; done < pages; ) {
      const within = remainder(vpn + done, WINDOW_PAGES);
      const cell = Math.floor(within / this.meanPages);
      const breaksBefore = within >= this.breakIn(cell) ? cell + 1 : cell;
      const run = Math.min(pages - done, this.breakIn(breaksBefore) - within, WINDOW_PAGES - within);
      out.push(3 * (vpn + done - within) + within + breaksBefore, run);
      done += run;
    }
    return pages;
  }
}

export const MEMORY_LAYOUTS = {
  scattered: "small pages, no two adjacent",
  contiguous: "small pages, all adjacent",
  thp: "2 MiB folios, no two adjacent",
  "folios:SIZE": "folios of that size (4k to 1g), no two adjacent",
  "runs:MEAN_PAGES": "small pages in adjacent runs of that mean length, placed by --seed",
} as const;

export function syntheticLayout(name: string, seed: number): SyntheticLayout {
  if (name === "scattered") return new ScatteredLayout();
  if (name === "contiguous") return new ContiguousLayout();
  if (name === "thp") return new FolioLayout(512);
  if (name.startsWith("folios:")) {
    const sizeBytes = parseQuantity(name.slice("folios:".length), "folio size");
    if (isPowerOfTwo(sizeBytes) && sizeBytes >= PAGE_BYTES && sizeBytes <= GIB)
      return new FolioLayout(sizeBytes / PAGE_BYTES);
    throw new InputError(`no folio has ${sizeBytes} bytes`, "Use a power of two from 4k to 1g, such as folios:64k.");
  }
  if (name.startsWith("runs:")) {
    const meanPages = parseQuantity(name.slice("runs:".length), "mean run length");
    if (meanPages >= 1 && meanPages <= WINDOW_PAGES) return new RunsLayout(meanPages, seed);
    throw new InputError(`a run cannot average ${meanPages} pages`, `Use 1 to ${WINDOW_PAGES}, such as runs:8.`);
  }
  throw new InputError(
    `unknown memory layout ${quoted(name)}`,
    `Choose from: ${Object.keys(MEMORY_LAYOUTS).join(", ")}.`,
  );
}

import { PAGE_BYTES, pagesSpanned, remainder, roundDown, roundUp } from "../../base/units.js";
import { batchOf, type Call, OWN_BUFFER } from "../../workload/call.js";
import { declarePlace } from "../devices/place-shape.js";
import type { FileSet } from "../fs/file-set.js";
import { stretchesOf } from "../fs/target.js";
import { fileBlockBytes, Targets } from "../fs/targets.js";
import { AddressSpace } from "../mm/address-space.js";
import { PageRuns } from "../mm/page-runs.js";
import type { System } from "../system.js";
import { Neighbours } from "./neighbours.js";
import type { OwnState } from "./parts.js";
import { Shape } from "./shape.js";
import { Shaper } from "./shaper.js";

/** Enough for more than 128 MiB of real frames, no two of them adjacent. */
const MAX_VALUES = 1 << 18;

/** More real frames than this that lie in no order hardly ever recur, but in the very same buffer. */
const MAX_FRAME_GROUPS = 64;

/** Under a patch, each of a folio's first pages is a start of its own: as many as a huge page has. */
const PATCHED_FOLIO_STARTS = 512;

const BACKING_CODES = { anon: 0, file: 1, dax: 2 };
const STATE_CODES = { written: 0, unwritten: 1, hole: 2 };

/** Stays whole where the model refuses only because of state that `SingleIoShaper` sets up or describes. */
class SingleIoShape extends Shape {
  hasRealFrames = false;
  changesFile = false;
  readonly frames = new Neighbours(this, "neighbouring-frames", MAX_FRAME_GROUPS);
  readonly folios = new Neighbours(this, "shared-folios");

  override clear(): void {
    super.clear();
    this.hasRealFrames = false;
    this.changesFile = false;
    this.frames.clear();
    this.folios.clear();
  }

  override refuse(state: OwnState): void {
    if (state === "real-frames") this.hasRealFrames = true;
    else if (state === "changed-file") this.changesFile = true;
    // An I/O that runs alone finds nothing registered, and the files of its own row.
    else if (state !== "registered-buffer" && state !== "recorded-file") this.giveUp();
  }
}

/**
 * The shape of one I/O that runs alone, on a kernel that may be patched. It is what the model declares, and then the
 * facts that the model's shape leaves out: real frames, the blocks that a write changes, and folios.
 */
export class SingleIoShaper {
  private readonly shape = new SingleIoShape(MAX_VALUES);
  private readonly shaper: Shaper;
  private readonly targets: Targets;
  private readonly space: AddressSpace;
  /** The real frames of one buffer, and of all so far. */
  private readonly runs = new PageRuns();
  private readonly allRuns = new PageRuns();
  /** The next buffer's first page is told apart up to this place in its folio. */
  private folioStarts = 1;

  constructor(
    private readonly system: System,
    private readonly isPatched: boolean,
  ) {
    this.targets = new Targets(system);
    this.shaper = new Shaper(system, this.targets);
    this.space = new AddressSpace(system.namedMemory, system.ownMemory);
  }

  /** The result is valid until the next call. If it is not whole, the I/O may be unlike any other. */
  shapeOf(call: Call, files: FileSet | null): Shape {
    const { shape, targets } = this;
    const batch = batchOf([call]);
    shape.clear();
    targets.restart(files);
    targets.begin(batch);
    this.shaper.declare(shape, batch);
    if (shape.hasRealFrames) this.space.begin(batch);
    if (shape.hasRealFrames || this.system.ownMemory.folioPages() > 1) this.declareMemory(call);
    if (shape.changesFile) this.declareChangedBlocks(call);
    return shape;
  }

  private declareMemory({ iovCount, iovAddresses, iovLengthsBytes }: Call): void {
    // Only the first buffer gets them all, or no two vectored I/Os would be alike.
    this.folioStarts = this.isPatched ? PATCHED_FOLIO_STARTS : 1;
    this.allRuns.clear();
    for (let index = 0; index < iovCount; index++) {
      const address = iovAddresses[index];
      if (address === OWN_BUFFER || iovLengthsBytes[index] === 0) continue;
      const vpn = Math.floor(address / PAGE_BYTES);
      const pages = pagesSpanned(remainder(address, PAGE_BYTES), iovLengthsBytes[index]);
      if (this.shape.hasRealFrames) this.declareRealFrames(vpn, pages);
      // Made-up folios are aligned alike in virtual and in physical memory.
      else this.declareFolios(vpn, pages, this.system.ownMemory.folioPages());
    }
    if (this.shape.hasRealFrames) this.declareNeighbouringFrames();
  }

  private declareRealFrames(vpn: number, wantedPages: number): void {
    const { shape, space, runs } = this;
    runs.clear();
    shape.add("writable-pages", space.resolve(vpn, wantedPages, true, runs));
    if (runs.totalPages < wantedPages) {
      runs.clear();
      space.resolve(vpn, wantedPages, false, runs);
    }
    shape.add("real-runs", runs.count);
    for (let run = 0; run < runs.count && shape.isWhole; run++) {
      const pfn = runs.pfns[run];
      const pages = runs.pages[run];
      const folioPages = space.folioPages(pfn);
      shape.add("real-runs", pages);
      shape.add("page-kind", 4 * folioPages + BACKING_CODES[space.backing(pfn)]);
      for (const windowPages of this.shaper.segmentWindowsPages) {
        // A boundary at the run's very end counts, since it keeps the run from joining the next.
        const edgePages = windowPages - remainder(pfn, windowPages);
        shape.add("real-segment-edge", edgePages <= pages ? edgePages : 0);
      }
      if (folioPages > 1) this.declareFolios(pfn, pages, folioPages);
    }
    this.allRuns.append(runs);
  }

  /** Runs that rise with gaps between them cannot touch, however many there are. A recording's assumed frames do so. */
  private declareNeighbouringFrames(): void {
    const { pfns, pages, count } = this.allRuns;
    let risingRuns = 1;
    while (risingRuns < count && pfns[risingRuns] > pfns[risingRuns - 1] + pages[risingRuns - 1]) risingRuns++;
    this.shape.add("neighbouring-frames", Number(risingRuns < count));
    if (risingRuns < count)
      for (let run = 0; run < count; run++) this.shape.frames.add(0, pfns[run], pfns[run] + pages[run]);
  }

  /** A patch can ask where in its folio a page lies, and holds are counted folio by folio. */
  private declareFolios(firstPage: number, pages: number, folioPages: number): void {
    const { shape } = this;
    const place = remainder(firstPage, folioPages);
    shape.add("folio-start", Math.min(place, this.folioStarts));
    shape.add("folio-end", Math.min(pages + 1, folioPages - place));
    shape.folios.add(0, firstPage - place, roundDown(firstPage + pages - 1, folioPages));
    this.folioStarts = 1;
  }

  /** The write may zero the rest of any block that it touches, and of the file's last one. */
  private declareChangedBlocks(call: Call): void {
    const { shape, system } = this;
    const target = this.targets.of(call);
    const blockBytes = fileBlockBytes(system);
    let atBytes = call.offsetBytes;
    shape.add("old-end", Math.sign(atBytes - target.sizeBytes));
    shape.add("old-end", atBytes > target.sizeBytes ? Math.sign(remainder(target.sizeBytes, blockBytes)) : 0);
    for (const { state, lengthBytes, deviceOffsetBytes } of stretchesOf(target, atBytes, call.lengthBytes)) {
      const startBytes = Math.max(0, deviceOffsetBytes - remainder(atBytes, blockBytes));
      const endBytes = deviceOffsetBytes + roundUp(atBytes + lengthBytes, blockBytes) - atBytes;
      shape.add("new-blocks", STATE_CODES[state]);
      declarePlace(shape, system.limits, target.deviceNumber, startBytes, endBytes - startBytes);
      atBytes += lengthBytes;
    }
  }
}

import { PAGE_BYTES, pagesSpanned, remainder, SECTOR_BYTES } from "../../base/units.js";
import { importUserBuffers } from "../../model/iter/import.js";
import { IovIter } from "../../model/iter/iov-iter.js";
import { AddressSpace } from "../../model/mm/address-space.js";
import { PageRuns } from "../../model/mm/page-runs.js";
import type { System } from "../../model/system.js";
import { apiOf, type Batch, type Call, OWN_BUFFER } from "../../workload/call.js";
import { NO_FAULTS } from "../../workload/faults.js";

/** The sweep keeps this many shapes, and this many characters of their descriptions. I/Os of further shapes are counted. */
const MAX_SHAPES = 50000;
const MAX_KEY_CHARACTERS = 32_000_000;

/**
 * The first I/O of each distinct shape. Two I/Os have one shape if the pipeline cannot tell them apart:
 * the same call, the same physical layout, and the same edges of the device or file in their way.
 */
export class Shapes {
  readonly calls = new Map<string, Call>();
  iosPastLimit = 0;
  firstLinePastLimit: number | null = null;
  private keyCharacters = 0;
  private readonly space: AddressSpace;
  private readonly iter = new IovIter();
  private readonly runs = new PageRuns();

  constructor(private readonly system: System) {
    this.space = new AddressSpace(system.namedMemory, system.ownMemory);
  }

  add(batch: Batch): void {
    for (let row = 0; row < batch.used; row++) {
      const call = batch.items[row];
      if (!call.movesData) continue;
      const api = apiOf(call, batch);
      const key = `${call.op} ${api} ${call.flags} ${this.placeKey(call)} ${this.memoryKey(call)}`;
      if (this.calls.has(key)) continue;
      if (this.calls.size < MAX_SHAPES && this.keyCharacters < MAX_KEY_CHARACTERS) {
        // V8 keeps a string that was built up as a tree of its pieces, at ten times the size of this copy.
        this.calls.set(Buffer.from(key, "latin1").toString("latin1"), call.copy({ api, faults: NO_FAULTS }));
        this.keyCharacters += key.length;
      } else {
        this.iosPastLimit++;
        this.firstLinePastLimit ??= call.line;
      }
    }
  }

  private placeKey({ device, offsetBytes, lengthBytes }: Call): string {
    const target = this.system.targetOf(device);
    if (lengthBytes === 0 && target.kind === "raw-device") return this.deviceKey(offsetBytes, 0);
    let key = String(Math.max(0, Math.min(lengthBytes, target.sizeBytes - offsetBytes)));
    for (let doneBytes = 0; doneBytes < lengthBytes; ) {
      const stretch = target.mapAt(offsetBytes + doneBytes);
      const pieceBytes = Math.min(stretch.lengthBytes, lengthBytes - doneBytes);
      const place =
        stretch.state === "hole"
          ? remainder(offsetBytes, this.system.limits.logicalBlockBytes)
          : this.deviceKey(stretch.deviceOffsetBytes, pieceBytes);
      key += `;${pieceBytes}@${place}`;
      doneBytes += pieceBytes;
    }
    return key;
  }

  private deviceKey(startBytes: number, lengthBytes: number): string {
    const { limits } = this.system;
    const nearBadSectors = limits.badSectors.anyWithin(startBytes, lengthBytes) ? startBytes / SECTOR_BYTES : "";
    return `${remainder(startBytes, limits.physicalBlockBytes)},${Math.min(lengthBytes, limits.bytesToChunkEdge(startBytes))},${nearBadSectors}`;
  }

  /** Each run of frames by its length and its place in a folio, and whether it touches the one before or a segment edge. */
  private memoryKey(call: Call): string {
    const { space, iter, runs, system } = this;
    if (call.iovCount === 0 && !system.ownMemory.irregular) return String(call.lengthBytes);
    let key = "";
    let previousEndPfn = Number.NaN;
    space.freeBuffers();
    importUserBuffers(iter, call, space);
    for (const [index, [address, lengthBytes]] of call.buffers().entries()) {
      const offsetBytes = iter.vecs.offsetsBytes[index];
      const vpn = iter.vecs.pfns[index];
      runs.clear();
      space.resolve(
        vpn,
        pagesSpanned(offsetBytes, lengthBytes),
        call.op === "read" || call.api === "uring-fixed",
        runs,
      );
      key += `;${address === OWN_BUFFER ? "?" : offsetBytes}+${lengthBytes}`;
      for (let run = 0; run < runs.count; run++) {
        const pfn = runs.pfns[run];
        const pages = runs.pages[run];
        const folioPages = space.folioPages(pfn);
        const edgePages = system.limits.bytesToSegmentEdge(pfn, 0) / PAGE_BYTES;
        const folio =
          folioPages === 1 ? "" : `f${folioPages},${Math.min(pages, folioPages - remainder(pfn, folioPages))}`;
        const join = pfn === previousEndPfn ? "=" : pfn === previousEndPfn - 1 ? "<" : " ";
        key += `${join}${pages}${folio}${edgePages < pages ? `e${edgePages}` : ""}${space.backing(pfn)[0]}`;
        previousEndPfn = pfn + pages;
      }
    }
    return key;
  }
}

import { PAGE_BYTES, pagesSpanned, remainder, SECTOR_BYTES } from "../base/units.js";
import { apiOf, type Batch, type Call, OWN_BUFFER } from "../dio/call.js";
import { importUserBuffers } from "../dio/import.js";
import type { Setup } from "../dio/machine.js";
import { IovIter } from "../iter/iov-iter.js";
import { AddressSpace } from "../mm/address-space.js";
import { PageRuns } from "../mm/page-runs.js";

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

  constructor(private readonly setup: Setup) {
    this.space = new AddressSpace(setup.namedMemory, setup.ownMemory);
  }

  add(batch: Batch): void {
    for (let row = 0; row < batch.used; row++) {
      const call = batch.items[row];
      if (!call.movesData) continue;
      const api = apiOf(call, batch);
      const key = `${call.op} ${api} ${call.flags} ${this.placeKey(call)} ${this.memoryKey(call)}`;
      if (this.calls.has(key)) continue;
      if (this.calls.size < MAX_SHAPES && this.keyCharacters < MAX_KEY_CHARACTERS) {
        this.calls.set(key, call.copy({ api, fault: "none", faultIndex: 0 }));
        this.keyCharacters += key.length;
      } else {
        this.iosPastLimit++;
        this.firstLinePastLimit ??= call.line;
      }
    }
  }

  private placeKey({ offsetBytes, lengthBytes }: Call): string {
    const { file, limits } = this.setup;
    if (file === null)
      return `${this.deviceKey(offsetBytes, lengthBytes)} ${Math.max(0, Math.min(lengthBytes, limits.capacityBytes - offsetBytes))}`;
    let key = String(Math.max(0, Math.min(lengthBytes, file.sizeBytes - offsetBytes)));
    for (let doneBytes = 0; doneBytes < lengthBytes; ) {
      const { lengthBytes: mappedBytes, deviceOffsetBytes } = file.mapAt(offsetBytes + doneBytes);
      const pieceBytes = Math.min(mappedBytes, lengthBytes - doneBytes);
      key += `;${pieceBytes}@${deviceOffsetBytes === null ? remainder(offsetBytes, limits.logicalBlockBytes) : this.deviceKey(deviceOffsetBytes, pieceBytes)}`;
      doneBytes += pieceBytes;
    }
    return key;
  }

  private deviceKey(startBytes: number, lengthBytes: number): string {
    const { limits } = this.setup;
    const nearBadSectors = limits.hasBadSector(startBytes, lengthBytes) ? startBytes / SECTOR_BYTES : "";
    return `${remainder(startBytes, limits.physicalBlockBytes)},${Math.min(lengthBytes, limits.bytesToChunkEdge(startBytes))},${nearBadSectors}`;
  }

  /** Each run of frames by its length and its place in a folio, and whether it touches the one before or a segment edge. */
  private memoryKey(call: Call): string {
    const { space, iter, runs, setup } = this;
    if (call.iovCount === 0 && !setup.ownMemory.irregular) return String(call.lengthBytes);
    let key = "";
    let previousEndPfn = Number.NaN;
    space.freeBuffers();
    importUserBuffers(iter, call, space);
    for (const [index, [address, lengthBytes]] of call.buffers().entries()) {
      const offsetBytes = iter.vecs.offsetsBytes[index];
      const vpn = iter.vecs.pages[index];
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
        const edgePages = setup.limits.bytesToSegmentEdge(pfn, 0) / PAGE_BYTES;
        const folio =
          folioPages === 1 ? "" : `f${folioPages},${Math.min(pages, folioPages - remainder(pfn, folioPages))}`;
        const joint = pfn === previousEndPfn ? "=" : pfn === previousEndPfn - 1 ? "<" : " ";
        key += `${joint}${pages}${folio}${edgePages < pages ? `e${edgePages}` : ""}${space.backing(pfn)[0]}`;
        previousEndPfn = pfn + pages;
      }
    }
    return key;
  }
}

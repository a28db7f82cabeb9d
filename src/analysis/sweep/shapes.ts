import { PAGE_BYTES, pagesSpanned, remainder, SECTOR_BYTES } from "../../base/units.js";
import { type Place, placesOn } from "../../model/devices/stack-map.js";
import { stretchesOf } from "../../model/fs/target.js";
import { fileBlockBytes, Targets } from "../../model/fs/targets.js";
import { importUserBuffers } from "../../model/iter/import.js";
import { IovIter } from "../../model/iter/iov-iter.js";
import { AddressSpace } from "../../model/mm/address-space.js";
import { PageRuns } from "../../model/mm/page-runs.js";
import type { QueueLimits } from "../../model/queue/limits.js";
import type { System } from "../../model/system.js";
import { apiOf, type Batch, batchOf, type Call, OWN_BUFFER } from "../../workload/call.js";
import { NO_FAULTS } from "../../workload/faults.js";
import { NEW_CALL } from "../../workload/flags.js";
import type { Workload } from "./prober.js";

/** The sweep keeps this many shapes, and this many characters of their descriptions. I/Os of further shapes are counted. */
const MAX_SHAPES = 50000;
const MAX_KEY_CHARACTERS = 32_000_000;

function diskKey({ disk, startBytes, lengthBytes }: Place): string {
  const nearBadSectors = disk.badSectors.anyWithin(startBytes, lengthBytes) ? startBytes / SECTOR_BYTES : "";
  return `${remainder(startBytes, disk.physicalBlockBytes)},${Math.min(lengthBytes, disk.bytesToChunkEdge(startBytes))},${nearBadSectors}`;
}

/**
 * The first I/O of each distinct shape. Two I/Os have one shape if the pipeline cannot tell them apart:
 * the same call, the same physical layout, and the same edges of the device or file in their way.
 */
export class Shapes {
  readonly scenes = new Map<string, Workload>();
  iosPastLimit = 0;
  firstLinePastLimit: number | null = null;
  private keyCharacters = 0;
  private readonly space: AddressSpace;
  private readonly targets: Targets;
  /** The disk with the most segment edges. */
  private readonly narrowest: QueueLimits;
  private readonly iter = new IovIter();
  private readonly runs = new PageRuns();

  constructor(private readonly system: System) {
    this.space = new AddressSpace(system.namedMemory, system.ownMemory);
    this.targets = new Targets(system);
    [this.narrowest] = system.limits.disks.toSorted((a, b) => a.segmentWindowPages - b.segmentWindowPages);
  }

  /** `targets` have just had the batch. */
  add(batch: Batch, targets: Targets): void {
    for (let row = 0; row < batch.used; row++) {
      const call = batch.items[row];
      if (!call.movesData) continue;
      const api = apiOf(call, batch);
      const files = targets.filesBefore([call]);
      const single = batchOf([call]);
      this.targets.restart(files);
      this.targets.begin(single);
      this.space.begin(single);
      const key = `${call.op} ${api} ${call.flags & ~NEW_CALL} ${this.placeKey(call)} ${this.memoryKey(call)}`;
      if (this.scenes.has(key)) continue;
      if (this.scenes.size < MAX_SHAPES && this.keyCharacters < MAX_KEY_CHARACTERS) {
        // V8 keeps a string that was built up as a tree of its pieces, at ten times the size of this copy.
        const flatKey = Buffer.from(key, "latin1").toString("latin1");
        const alone = call.bare({ api, faults: NO_FAULTS });
        this.scenes.set(flatKey, { rows: [alone], call: alone, files });
        this.keyCharacters += key.length;
      } else {
        this.iosPastLimit++;
        this.firstLinePastLimit ??= call.line;
      }
    }
  }

  private placeKey(call: Call): string {
    const { offsetBytes, lengthBytes } = call;
    const target = this.targets.of(call);
    const toEndBytes = target.sizeBytes - offsetBytes;
    if (target.kind === "raw-device")
      return `${Math.max(0, Math.min(lengthBytes, toEndBytes))};${lengthBytes}@${this.deviceKey(offsetBytes, lengthBytes)}`;
    // A file system tells apart a write that starts or ends before the end, at it or past it, and one within its blocks.
    const blockBytes = fileBlockBytes(this.system);
    let key = `${Math.max(-1, Math.min(lengthBytes + 1, toEndBytes))},${remainder(offsetBytes, blockBytes)}`;
    for (const { state, deviceOffsetBytes, lengthBytes: pieceBytes } of stretchesOf(target, offsetBytes, lengthBytes)) {
      const hasBios = state === "written" || call.op !== "read";
      key += `;${pieceBytes}${state[0]}${hasBios ? this.deviceKey(deviceOffsetBytes, pieceBytes) : ""}`;
    }
    return key;
  }

  private deviceKey(topBytes: number, topLengthBytes: number): string {
    const { limits } = this.system;
    if (limits.stack === null) return diskKey({ disk: limits, startBytes: topBytes, lengthBytes: topLengthBytes });
    const places = [...placesOn(limits, topBytes, topLengthBytes)];
    const keys = places.map((place) => `${place.disk.diskNumber}:${place.lengthBytes}:${diskKey(place)}`);
    return `${remainder(topBytes, limits.physicalBlockBytes)}/${keys.join("/")}`;
  }

  /** Each run of frames by its length and its place in a folio, and whether it touches the one before or a segment edge. */
  private memoryKey(call: Call): string {
    const { space, iter, runs, system } = this;
    if (call.iovCount === 0 && !system.ownMemory.irregular) return String(call.lengthBytes);
    let key = "";
    let previousEndPfn = Number.NaN;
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
        const edgePages = this.narrowest.bytesToSegmentEdge(pfn, 0) / PAGE_BYTES;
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

import { PAGE_BYTES, pagesSpanned, remainder } from "../../base/units.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";
import type { AddressSpace } from "../mm/address-space.js";
import { PageRuns } from "../mm/page-runs.js";
import type { Shape } from "../shape/shape.js";
import type { IovIter } from "./iov-iter.js";

/** import_ubuf and import_iovec. */
export function importUserBuffers(iter: IovIter, call: Call, space: AddressSpace): void {
  const { vecs } = iter;
  vecs.clear();
  if (call.iovCount === 0) vecs.push(space.allocateBuffer(call.offsetBytes), 0, call.lengthBytes);
  for (let index = 0; index < call.iovCount; index++) {
    const address = call.iovAddresses[index];
    const vpn =
      address === OWN_BUFFER ? space.allocateBuffer(call.offsetBytes + index) : Math.floor(address / PAGE_BYTES);
    vecs.push(vpn, address === OWN_BUFFER ? 0 : address - vpn * PAGE_BYTES, call.iovLengthsBytes[index]);
  }
  iter.start(vecs.count > 1 ? "iovec" : "ubuf");
}

/** Each buffer's length, its place in its first page, and what the layout makes of it. */
export function declareBuffers(shape: Shape, call: Call, space: AddressSpace, windowsPages: readonly number[]): void {
  const { iovCount, offsetBytes } = call;
  shape.add("buffer", iovCount);
  if (iovCount === 0) {
    shape.add("length", call.lengthBytes);
    space.declareOwn(shape, offsetBytes, pagesSpanned(0, call.lengthBytes), windowsPages);
  }
  for (let index = 0; index < iovCount; index++) {
    const address = call.iovAddresses[index];
    const lengthBytes = call.iovLengthsBytes[index];
    const intoPageBytes = address === OWN_BUFFER ? 0 : remainder(address, PAGE_BYTES);
    const pages = pagesSpanned(intoPageBytes, lengthBytes);
    shape.add("length", lengthBytes);
    shape.add("buffer", address === OWN_BUFFER ? OWN_BUFFER : intoPageBytes);
    if (address === OWN_BUFFER) space.declareOwn(shape, offsetBytes + index, pages, windowsPages);
    else space.declareNamed(shape, Math.floor(address / PAGE_BYTES), pages, windowsPages);
  }
}

/** Part of a buffer, in one piece of physical memory. */
export type FramePiece = [pfn: number, offsetBytes: number, lengthBytes: number];

/** The frames behind a user iterator, a page or a folio to a piece. null if one of them is bad. */
export function framesOf(
  iter: IovIter,
  space: AddressSpace,
  writable: boolean,
  perFolio: boolean,
): FramePiece[] | null {
  const pieces: FramePiece[] = [];
  const runs = new PageRuns();
  let complete = true;
  iter.forEachPiece((vpn, firstOffsetBytes, bufferBytes) => {
    const wantedPages = pagesSpanned(firstOffsetBytes, bufferBytes);
    runs.clear();
    complete = space.resolve(vpn, wantedPages, writable, runs) === wantedPages;
    let offsetBytes = firstOffsetBytes;
    let leftBytes = bufferBytes;
    for (let run = 0; run < runs.count; run++) {
      const endPfn = runs.pfns[run] + runs.pages[run];
      for (let pfn = runs.pfns[run]; pfn < endPfn; offsetBytes = 0) {
        const unitPages = perFolio ? space.folioPages(pfn) : 1;
        const pages = Math.min(endPfn - pfn, unitPages - remainder(pfn, unitPages));
        const lengthBytes = Math.min(leftBytes, pages * PAGE_BYTES - offsetBytes);
        pieces.push([pfn, offsetBytes, lengthBytes]);
        leftBytes -= lengthBytes;
        pfn += pages;
      }
    }
    return complete;
  });
  return complete ? pieces : null;
}

/** iov_iter_bvec. */
export function importFrames(iter: IovIter, pieces: readonly FramePiece[]): void {
  iter.vecs.clear();
  for (const [pfn, offsetBytes, lengthBytes] of pieces) iter.vecs.push(pfn, offsetBytes, lengthBytes);
  iter.start("bvec");
}

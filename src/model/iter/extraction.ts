import { EFAULT } from "../../base/errno.js";
import { PAGE_BYTES, pagesSpanned } from "../../base/units.js";
import { mayFailPin } from "../faults.js";
import type { Kernel } from "../kernel.js";
import type { Kiocb } from "../kiocb.js";
import type { Cleanup } from "../mm/folio.js";
import { FOLL_GET, FOLL_PIN, FOLL_WRITE } from "../mm/gup.js";
import { PageRuns } from "../mm/page-runs.js";
import type { IovIter } from "./iov-iter.js";

/** Where reports say that an I/O's pages were taken. Baselines match by it, so it is the same on every kernel. */
export const FILL_SITE = "bio_iov_iter_get_pages";

/** As much of a page array as it takes to give some of it back. */
export type PageArray = Pick<Extraction, "offsetBytes" | "lengthBytes" | "pageCount" | "forEachRunAfter">;

/** The page array that one call of iov_iter_extract_pages filled. */
export class Extraction {
  readonly runs = new PageRuns();
  /** Where the data starts in the first page. */
  offsetBytes = 0;
  lengthBytes = 0;

  get pageCount(): number {
    return pagesSpanned(this.offsetBytes, this.lengthBytes);
  }

  /** Visits the data one page at a time, until `visit` returns false. Returns the bytes of the pages that it took. */
  forEachPage(visit: (pfn: number, offsetBytes: number, lengthBytes: number) => boolean): number {
    let takenBytes = 0;
    for (let run = 0, page = 0; takenBytes < this.lengthBytes; page++) {
      if (page === this.runs.pages[run]) {
        run++;
        page = 0;
      }
      const offsetBytes = takenBytes === 0 ? this.offsetBytes : 0;
      const lengthBytes = Math.min(PAGE_BYTES - offsetBytes, this.lengthBytes - takenBytes);
      if (!visit(this.runs.pfns[run] + page, offsetBytes, lengthBytes)) break;
      takenBytes += lengthBytes;
    }
    return takenBytes;
  }

  /** Visits the pages that the first `keptBytes` do not reach. */
  forEachRunAfter(keptBytes: number, visit: (pfn: number, pages: number) => void): void {
    let skipPages = pagesSpanned(this.offsetBytes, keptBytes);
    let leftPages = this.pageCount - skipPages;
    for (let run = 0; run < this.runs.count && leftPages > 0; run++) {
      const pages = Math.min(this.runs.pages[run] - skipPages, leftPages);
      if (pages > 0) {
        visit(this.runs.pfns[run] + skipPages, pages);
        leftPages -= pages;
      }
      skipPages = Math.max(0, skipPages - this.runs.pages[run]);
    }
  }
}

/** How pages extracted from `iter` are held. */
export function holdFor(kernel: Kernel, iter: Pick<IovIter, "userBacked">): Cleanup {
  if (iter.userBacked) return kernel.userHold;
  return kernel.kernelPages === "reference" ? "ref" : "none";
}

/**
 * iov_iter_extract_pages: takes pages of the current buffer only into `io.pages`, and moves the iterator past them.
 * Returns their bytes, or an error.
 */
export function extractPages(io: Kiocb, iter: IovIter, maxPages: number): number {
  io.pages.lengthBytes = 0;
  const result = iter.countBytes === 0 || maxPages <= 0 ? EFAULT : extract(io, iter, maxPages);
  io.task.events.extracted(io, result);
  return result;
}

function extract(io: Kiocb, iter: IovIter, maxPages: number): number {
  const { vecs } = iter;
  const extracted = io.pages;
  if (vecs.lengthsBytes[iter.index] === iter.doneBytes) iter.advance(0);
  const startBytes = vecs.offsetsBytes[iter.index] + iter.doneBytes;
  const page = vecs.pfns[iter.index] + (startBytes >>> 12);
  const offsetBytes = startBytes & (PAGE_BYTES - 1);
  const wantedBytes = Math.min(vecs.lengthsBytes[iter.index] - iter.doneBytes, iter.countBytes);
  const goodBytes = iter.userBacked ? Math.min(wantedBytes, mayFailPin(io) - iter.positionBytes) : wantedBytes;
  const wantedPages = Math.min(maxPages, pagesSpanned(offsetBytes, goodBytes));
  extracted.runs.clear();
  const pages = iter.userBacked ? takeUserPages(io, page, wantedPages) : takeKernelPages(io, iter, page, wantedPages);
  if (pages < 0) return pages;
  extracted.offsetBytes = offsetBytes;
  extracted.lengthBytes = Math.min(wantedBytes, pages * PAGE_BYTES - offsetBytes);
  iter.advance(extracted.lengthBytes);
  return extracted.lengthBytes;
}

function takeUserPages(io: Kiocb, vpn: number, pages: number): number {
  if (pages === 0) return EFAULT;
  const { kernel, gup } = io.task;
  // The device writes to the pages of a read.
  const flags = (kernel.userHold === "pin" ? FOLL_PIN : FOLL_GET) | (io.op === "read" ? FOLL_WRITE : 0);
  return gup.takePages(io.index, vpn, pages, flags, io.pages.runs);
}

/** The caller already holds these, so this cannot fail. Only the 4.x kernels take a reference all the same. */
function takeKernelPages(io: Kiocb, iter: IovIter, pfn: number, pages: number): number {
  const { kernel, events } = io.task;
  const hold = holdFor(kernel, iter);
  io.pages.runs.push(pfn, pages);
  if (hold !== "none") events.taken(io.index, io.pages.runs, hold, FILL_SITE);
  return pages;
}

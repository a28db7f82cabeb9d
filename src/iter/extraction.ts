import { EFAULT } from "../base/errno.js";
import { PAGE_BYTES, pagesSpanned } from "../base/units.js";
import type { AddressSpace } from "../mm/address-space.js";
import type { Hold } from "../mm/folio.js";
import { FOLL_GET, FOLL_PIN, FOLL_WRITE, Gup } from "../mm/gup.js";
import type { Account } from "../mm/ledger.js";
import { PageRuns } from "../mm/page-runs.js";
import type { IovIter } from "./iov-iter.js";

/** How a bio holds its pages, and so what its completion must do. */
export type Cleanup = Hold | "none";

/** No injected fault: past the end of any I/O. */
export const NO_FAULT_BYTES = 2147483647;

const SITE = "bio_iov_iter_get_pages";

/** iov_iter_extract_pages for one I/O, and the page array that its latest call filled. */
export class Extraction {
  /** The device writes to the pages, so they must be writable. */
  intoMemory = false;
  /** The position in the I/O of a page that cannot be pinned. */
  faultAtBytes = NO_FAULT_BYTES;

  /** The pages are `runs` from `firstRun` up to `endRun`. */
  runs: PageRuns;
  firstRun = 0;
  endRun = 0;
  offsetBytes = 0;
  lengthBytes = 0;

  private readonly gup: Gup;
  private readonly unheld = new PageRuns();

  constructor(
    space: AddressSpace,
    private readonly account: Account,
  ) {
    this.gup = new Gup(space, account);
    this.runs = account.runs;
  }

  get pageCount(): number {
    return pagesSpanned(this.offsetBytes, this.lengthBytes);
  }

  /** Takes pages of the current buffer only, and moves the iterator past them. Returns their bytes, or an error. */
  extract(iter: IovIter, mostPages: number, hold: Cleanup): number {
    this.lengthBytes = 0;
    if (iter.countBytes === 0 || mostPages <= 0) return EFAULT;
    const { vecs } = iter;
    if (vecs.lengthsBytes[iter.index] === iter.doneBytes) iter.advance(0);
    const startBytes = vecs.offsetsBytes[iter.index] + iter.doneBytes;
    const page = vecs.pages[iter.index] + (startBytes >>> 12);
    const offsetBytes = startBytes & (PAGE_BYTES - 1);
    const wantedBytes = Math.min(vecs.lengthsBytes[iter.index] - iter.doneBytes, iter.countBytes);
    if (hold === "none") this.unheld.clear();
    this.runs = hold === "none" ? this.unheld : this.account.runs;
    this.firstRun = this.runs.count;
    const pages = iter.userBacked
      ? this.takeUserPages(
          page,
          Math.min(mostPages, pagesSpanned(offsetBytes, Math.min(wantedBytes, this.faultAtBytes - iter.positionBytes))),
          hold,
        )
      : this.takeKernelPages(page, Math.min(mostPages, pagesSpanned(offsetBytes, wantedBytes)), hold);
    this.endRun = this.runs.count;
    if (pages < 0) return pages;
    this.offsetBytes = offsetBytes;
    this.lengthBytes = Math.min(wantedBytes, pages * PAGE_BYTES - offsetBytes);
    iter.advance(this.lengthBytes);
    return this.lengthBytes;
  }

  private takeUserPages(vpn: number, pages: number, hold: Cleanup): number {
    if (pages === 0) return EFAULT;
    const flags = (hold === "pin" ? FOLL_PIN : FOLL_GET) | (this.intoMemory ? FOLL_WRITE : 0);
    return this.gup.takePages(vpn, pages, flags, SITE);
  }

  /** The caller already holds these, so this cannot fail. Only the 4.x kernels take a reference all the same. */
  private takeKernelPages(pfn: number, pages: number, hold: Cleanup): number {
    this.runs.push(pfn, pages);
    if (hold !== "none") this.account.take(hold, SITE);
    return pages;
  }

  /** Visits the data one page at a time, until `visit` returns false. Returns the bytes of the pages that it took. */
  forEachPage(visit: (pfn: number, offsetBytes: number, lengthBytes: number) => boolean): number {
    let takenBytes = 0;
    for (let run = this.firstRun, page = 0; takenBytes < this.lengthBytes; page++) {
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
    for (let run = this.firstRun; run < this.endRun && leftPages > 0; run++) {
      const pages = Math.min(this.runs.pages[run] - skipPages, leftPages);
      if (pages > 0) {
        visit(this.runs.pfns[run] + skipPages, pages);
        leftPages -= pages;
      }
      skipPages = Math.max(0, skipPages - this.runs.pages[run]);
    }
  }
}

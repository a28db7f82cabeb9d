import { doubledFloats, doubledInts, INITIAL_ENTRIES } from "../base/growth.js";
import type { Frames } from "../model/mm/address-space.js";
import type { Hold } from "../model/mm/folio.js";
import type { Account } from "./account.js";
import { FolioHolds } from "./folio-holds.js";

/** Pages given back early are among the latest taken, so the search for them stops here. */
const MAX_SEARCHED_RUNS = 512;

/**
 * Whether every hold of an account was released once, after it was taken, and in the same way: exactly when the audit
 * finds nothing. It follows, run by run, the orders that Linux uses, and counts folios only for any other.
 */
export class BalanceCheck {
  private pfns = new Float64Array(INITIAL_ENTRIES);
  private pages = new Int32Array(INITIAL_ENTRIES);
  private oldest = 0;
  private count = 0;

  constructor(private readonly frames: Frames) {}

  isBalanced(account: Account): boolean {
    if (account.heldPages !== 0) return false;
    return account.returnedInOrder || this.matchesUsualOrder(account) || new FolioHolds(account, this.frames).balanced;
  }

  private matchesUsualOrder(account: Account): boolean {
    const { pfns, pages, count } = account.runs;
    while (this.pfns.length < count) {
      this.pfns = doubledFloats(this.pfns);
      this.pages = doubledInts(this.pages);
    }
    this.oldest = 0;
    this.count = 0;
    let hold: Hold | null = null;
    for (let index = 0; index < account.entryCount; index++) {
      const entry = account.entries[index];
      if (entry.action === "mark") continue;
      hold ??= entry.hold;
      if (entry.hold !== hold) return false;
      const { firstRun, endRun } = entry;
      if (entry.action === "take") {
        for (let run = firstRun; run < endRun; run++) {
          this.pfns[this.count] = pfns[run];
          this.pages[this.count++] = pages[run];
        }
      } else {
        for (let run = firstRun; run < endRun; run++) if (!this.removeRun(pfns[run], pages[run])) return false;
      }
    }
    return true;
  }

  /** Removes a released run from the oldest held runs, or else from either end of a recent one. */
  private removeRun(firstPfn: number, releasedPages: number): boolean {
    const { pfns, pages, count } = this;
    let pfn = firstPfn;
    let left = releasedPages;
    for (; this.oldest < count && left > 0; this.oldest++) {
      const run = this.oldest;
      if (pages[run] === 0) continue;
      if (pfns[run] !== pfn) break;
      const removed = Math.min(left, pages[run]);
      pfn += removed;
      left -= removed;
      pfns[run] = pfn;
      pages[run] -= removed;
      if (pages[run] > 0) break;
    }
    for (let run = count - 1; left > 0 && run >= Math.max(this.oldest, count - MAX_SEARCHED_RUNS); run--) {
      if (pages[run] < left || (pfns[run] !== pfn && pfns[run] + pages[run] !== pfn + left)) continue;
      if (pfns[run] === pfn) pfns[run] += left;
      pages[run] -= left;
      left = 0;
    }
    return left === 0;
  }
}

import { InputError } from "../base/errors.js";
import type { Hold } from "./folio.js";
import { PageRuns } from "./page-runs.js";

/** Far more than the largest I/O takes and releases, so only a runaway patch gets here. */
const MAX_ACCOUNT_RUNS = 8388608;

/** Totals over every account. No step that takes or releases pages reads the ledger. */
export class Ledger {
  acquired = 0;
  released = 0;
  pinned = 0;
  unpinned = 0;
  dirtied = 0;
  held = 0;
  peakHeld = 0;
}

/** One line of an account. A `mark` moves no page: it notes that the I/O went down an exit path. */
export class Entry {
  action: "take" | "release" | "mark" = "take";
  hold: Hold = "pin";
  site = "";
  /** This entry's pages are the account's runs from `firstRun` up to `endRun`. */
  firstRun = 0;
  endRun = 0;
  /** For a mark with pages: the entries before this index are the path's own doing. */
  endEntry = 0;
}

/** Every take and release of one I/O, in order, each with its site. */
export class Account {
  readonly runs = new PageRuns();
  readonly entries: Entry[] = [];
  entryCount = 0;
  heldPages = 0;
  /** Heap allocations not yet freed; below zero after a double free. */
  allocations = 0;
  private openedAtRun = 0;
  private openedAtPages = 0;
  private anyReleased = false;

  constructor(private readonly ledger: Ledger) {}

  reset(): void {
    this.runs.clear();
    this.entryCount = 0;
    this.heldPages = 0;
    this.allocations = 0;
    this.openedAtRun = 0;
    this.openedAtPages = 0;
    this.anyReleased = false;
  }

  /** Records the runs pushed onto `runs` since the last entry as taken. */
  take(hold: Hold, site: string): void {
    const pages = this.close("take", hold, site);
    const { ledger } = this;
    this.heldPages += pages;
    ledger.acquired += pages;
    if (hold === "pin") ledger.pinned += pages;
    ledger.held += pages;
    if (ledger.held > ledger.peakHeld) ledger.peakHeld = ledger.held;
  }

  /** Records the runs pushed onto `runs` since the last entry as released. Returns how many pages they hold. */
  release(hold: Hold, site: string): number {
    const pages = this.close("release", hold, site);
    const { ledger } = this;
    this.anyReleased = true;
    this.heldPages -= pages;
    ledger.released += pages;
    if (hold === "pin") ledger.unpinned += pages;
    ledger.held -= pages;
    return pages;
  }

  /** Notes an exit path. It answers for one hold on each page pushed since the last entry or, if none, for all. */
  mark(path: string): Entry {
    this.close("mark", "pin", path);
    return this.entries[this.entryCount - 1];
  }

  private close(action: Entry["action"], hold: Hold, site: string): number {
    const { totalPages, count } = this.runs;
    if (count > MAX_ACCOUNT_RUNS || this.entryCount > MAX_ACCOUNT_RUNS / 4) {
      throw new InputError("a patch takes or releases pages without end", "Check the exit condition of its loops.");
    }
    if (this.entryCount === this.entries.length) this.entries.push(new Entry());
    const entry = this.entries[this.entryCount++];
    entry.action = action;
    entry.hold = hold;
    entry.site = site;
    entry.firstRun = this.openedAtRun;
    entry.endRun = count;
    const pages = totalPages - this.openedAtPages;
    this.openedAtRun = count;
    this.openedAtPages = totalPages;
    return pages;
  }

  /** Whether a page has been released more often than it was taken. */
  overReleased(pfn: number): boolean {
    if (!this.anyReleased) return false;
    let holds = 0;
    for (const { action, firstRun, endRun } of this.entries.slice(0, this.entryCount)) {
      for (let run = firstRun; run < endRun && action !== "mark"; run++) {
        const within = pfn - this.runs.pfns[run];
        if (within >= 0 && within < this.runs.pages[run]) holds += action === "take" ? 1 : -1;
      }
    }
    return holds < 0;
  }

  forEachPage(entry: Entry, visit: (pfn: number) => void): void {
    for (let run = entry.firstRun; run < entry.endRun; run++) {
      for (let page = 0; page < this.runs.pages[run]; page++) visit(this.runs.pfns[run] + page);
    }
  }
}

import { InputError } from "../base/errors.js";
import type { Hold } from "../model/mm/folio.js";
import { type PageList, PageRuns } from "../model/mm/page-runs.js";

/** Far more than the largest I/O takes and releases, so only a runaway patch gets here. */
const MAX_ACCOUNT_RUNS = 8388608;

/** One line of an account. A `mark` moves no page: it notes that the I/O went down an exit path. */
export class Entry {
  action: "take" | "release" | "mark" = "take";
  hold: Hold = "pin";
  site = "";
  /** This entry's pages are the account's runs from `firstRun` up to `endRun`. */
  firstRun = 0;
  endRun = 0;
  /** For a mark with pages: the entries before this index belong to that exit path. */
  endEntry = 0;
}

/** Every take and release of one holder, in order, each with its site. The pages are copies of what the model reported. */
export class Account {
  readonly runs = new PageRuns();
  readonly entries: Entry[] = [];
  entryCount = 0;
  heldPages = 0;
  anyReleased = false;
  /**
   * While each release has named the oldest runs still held, in the way that they were taken: how many it has named.
   * Such a release needs no copy of its own. -1 after anything else.
   */
  private returnedRuns = 0;
  private firstHold: Hold = "pin";
  private givingBack: Entry | null = null;

  reset(): void {
    this.runs.clear();
    this.entryCount = 0;
    this.heldPages = 0;
    this.returnedRuns = 0;
    this.anyReleased = false;
  }

  /** Whether every run that was taken has come back, unchanged and in order. */
  get returnedInOrder(): boolean {
    return this.returnedRuns === this.runs.count;
  }

  take(runs: PageList, hold: Hold, site: string): void {
    if (this.runs.count === 0) this.firstHold = hold;
    else if (hold !== this.firstHold) this.returnedRuns = -1;
    this.heldPages += runs.totalPages;
    this.copy("take", runs, hold, site);
  }

  release(runs: PageList, hold: Hold, site: string): void {
    const { returnedRuns } = this;
    this.heldPages -= runs.totalPages;
    this.anyReleased = true;
    if (returnedRuns >= 0 && hold === this.firstHold && this.runs.hasAt(returnedRuns, runs)) {
      this.returnedRuns += runs.count;
      this.enter("release", hold, site, returnedRuns, this.returnedRuns);
    } else {
      this.returnedRuns = -1;
      this.copy("release", runs, hold, site);
    }
  }

  /** Notes an exit path, which must release one hold on each page of `owed` or, if that is empty, every hold. */
  mark(exit: string, owed: PageList): void {
    const entry = this.copy("mark", owed, "pin", exit);
    if (owed.count === 0) return;
    this.returnedRuns = -1;
    this.givingBack = entry;
  }

  endGiveBack(): void {
    if (this.givingBack !== null) this.givingBack.endEntry = this.entryCount;
    this.givingBack = null;
  }

  private copy(action: Entry["action"], runs: PageList, hold: Hold, site: string): Entry {
    const firstRun = this.runs.count;
    this.runs.append(runs);
    return this.enter(action, hold, site, firstRun, this.runs.count);
  }

  private enter(action: Entry["action"], hold: Hold, site: string, firstRun: number, endRun: number): Entry {
    if (endRun > MAX_ACCOUNT_RUNS || this.entryCount > MAX_ACCOUNT_RUNS / 4) throw runaway();
    if (this.entryCount === this.entries.length) this.entries.push(new Entry());
    const entry = this.entries[this.entryCount++];
    entry.action = action;
    entry.hold = hold;
    entry.site = site;
    entry.firstRun = firstRun;
    entry.endRun = endRun;
    return entry;
  }

  forEachPage(entry: Entry, visit: (pfn: number) => void): void {
    for (let run = entry.firstRun; run < entry.endRun; run++) {
      for (let page = 0; page < this.runs.pages[run]; page++) visit(this.runs.pfns[run] + page);
    }
  }
}

function runaway(): InputError {
  return new InputError("a patch takes or releases pages without end", "Check the exit condition of its loops.");
}

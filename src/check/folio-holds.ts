import { remainder } from "../base/units.js";
import type { Frames } from "../model/mm/address-space.js";
import type { Account, Entry } from "./account.js";
import { COLUMN, FolioTable } from "./folio-table.js";

/** Visits each folio that a run of frames lies in, with the first of its frames in the run, and how many. */
function forEachFolioOf(
  frames: Frames,
  firstPfn: number,
  pages: number,
  visit: (head: number, pfn: number, pages: number) => void,
): void {
  for (let pfn = firstPfn, endPfn = firstPfn + pages; pfn < endPfn; ) {
    const folioPages = frames.folioPages(pfn);
    const head = pfn - remainder(pfn, folioPages);
    const nextPfn = Math.min(endPfn, head + folioPages);
    visit(head, pfn, nextPfn - pfn);
    pfn = nextPfn;
  }
}

/** What an account holds of each folio, as the kernel counts it. It reads only the entries that are new when asked. */
export class FolioHolds {
  /** `release` is the number of the latest entry that released it, from 1. */
  private readonly folios = new FolioTable();
  private entriesRead = 0;
  private isOverReleased = false;

  constructor(
    private readonly account: Account,
    private readonly frames: Frames,
  ) {}

  /** Whether every hold came back, after it was taken and in the same way. */
  get balanced(): boolean {
    this.catchUp();
    return !this.isOverReleased && this.account.heldPages === 0;
  }

  /** References and pins together. Below 0 after an over-release. */
  holdsOn(pfn: number): number {
    this.catchUp();
    return this.holdsAt(this.folios.find(this.frames.folioHead(pfn)));
  }

  /** Visits the parts of a run whose folio is not held, with the site that released it, if it ever was held. */
  forEachUnheld(
    firstPfn: number,
    runPages: number,
    visit: (pfn: number, pages: number, releasedAt: string | null) => void,
  ): void {
    this.catchUp();
    forEachFolioOf(this.frames, firstPfn, runPages, (head, pfn, pages) => {
      const at = this.folios.find(head);
      const release = this.folios.values[at + COLUMN.release];
      if (this.holdsAt(at) <= 0) visit(pfn, pages, release > 0 ? this.account.entries[release - 1].site : null);
    });
  }

  private holdsAt(at: number): number {
    const { values } = this.folios;
    return values[at + COLUMN.ref] + values[at + COLUMN.pin];
  }

  private catchUp(): void {
    const { account } = this;
    while (this.entriesRead < account.entryCount) {
      const entry = account.entries[this.entriesRead++];
      if (entry.action !== "mark") this.apply(entry);
    }
  }

  private apply({ action, hold, firstRun, endRun }: Entry): void {
    const { runs } = this.account;
    const count = (head: number, _pfn: number, pages: number): void => {
      const at = this.folios.add(head);
      const { values } = this.folios;
      values[at + COLUMN[hold]] += action === "take" ? pages : -pages;
      if (action === "release") values[at + COLUMN.release] = this.entriesRead;
      if (values[at + COLUMN[hold]] < 0) this.isOverReleased = true;
    };
    for (let run = firstRun; run < endRun; run++) forEachFolioOf(this.frames, runs.pfns[run], runs.pages[run], count);
  }
}

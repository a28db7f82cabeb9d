import { remainder } from "../base/units.js";
import type { Frames } from "../model/mm/address-space.js";
import type { Account, Entry } from "./account.js";

interface FolioTally {
  ref: number;
  pin: number;
  /** The site of the latest release. */
  releasedAt: string | null;
}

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
  private readonly folios = new Map<number, FolioTally>();
  private entriesRead = 0;
  private overdrawn = false;

  constructor(
    private readonly account: Account,
    private readonly frames: Frames,
  ) {}

  /** Whether every hold came back, after it was taken and in the same way. */
  get balanced(): boolean {
    this.catchUp();
    return !this.overdrawn && this.account.heldPages === 0;
  }

  /** References and pins together. Below 0 after an over-release. */
  holdsOn(pfn: number): number {
    this.catchUp();
    const folio = this.folios.get(this.frames.folioHead(pfn));
    return folio ? folio.ref + folio.pin : 0;
  }

  /** Visits the parts of a run whose folio is not held, with the site that let it go, if it ever was held. */
  forEachUnheld(
    firstPfn: number,
    runPages: number,
    visit: (pfn: number, pages: number, releasedAt: string | null) => void,
  ): void {
    this.catchUp();
    forEachFolioOf(this.frames, firstPfn, runPages, (head, pfn, pages) => {
      const folio = this.folios.get(head);
      if (folio === undefined || folio.ref + folio.pin <= 0) visit(pfn, pages, folio?.releasedAt ?? null);
    });
  }

  private catchUp(): void {
    const { account } = this;
    while (this.entriesRead < account.entryCount) {
      const entry = account.entries[this.entriesRead++];
      if (entry.action !== "mark") this.apply(entry);
    }
  }

  private apply({ action, hold, site, firstRun, endRun }: Entry): void {
    const { runs } = this.account;
    const count = (head: number, _pfn: number, pages: number): void => {
      let folio = this.folios.get(head);
      if (folio === undefined) {
        folio = { ref: 0, pin: 0, releasedAt: null };
        this.folios.set(head, folio);
      }
      folio[hold] += action === "take" ? pages : -pages;
      if (action === "release") folio.releasedAt = site;
      if (folio[hold] < 0) this.overdrawn = true;
    };
    for (let run = firstRun; run < endRun; run++) forEachFolioOf(this.frames, runs.pfns[run], runs.pages[run], count);
  }
}

import { NORMAL_EXIT } from "../model/exits.js";
import type { Frames } from "../model/mm/address-space.js";
import { FolioCounts, type Hold } from "../model/mm/folio.js";
import type { Account, Entry } from "./account.js";
import { type FindingKind, isSameViolation, type Violation, violation } from "./finding.js";

const HOLD_WORDS: Record<Hold, string> = { ref: "reference", pin: "pin" };
const STILL_HELD: Record<Hold, string> = {
  ref: "a reference was still held when the I/O was over",
  pin: "a pin was still held when the I/O was over",
};

/** A take that no release has answered yet, and the exit path that had to release it, if one did. */
interface Holding {
  take: Entry;
  dueIn: Entry | null;
}

class FolioRecord extends FolioCounts {
  strandedBy: Violation | null = null;
}

/** One page's history within one I/O. */
interface PageRecord {
  pfn: number;
  held: Holding[];
  releasedAt: string | null;
  /** The exit path that released it last, if one did. */
  releasedOn: string | null;
  folio: FolioRecord;
  reportedIn: Violation | null;
}

/** Goes through an account page by page, so that a leak of one page and an over-release of another never cancel. */
class Audit {
  readonly violations: Violation[] = [];
  private readonly pages = new Map<number, PageRecord>();
  private largeFolios: Map<number, FolioRecord> | null = null;
  /** The latest exit path of the I/O as a whole. */
  private exit = NORMAL_EXIT;
  /** The exit path that is giving pages back at this point in the account. */
  private givingBack: Entry | null = null;

  constructor(
    private readonly account: Account,
    private readonly frames: Frames,
  ) {
    for (let index = 0; index < account.entryCount; index++) {
      if (index === this.givingBack?.endEntry) this.givingBack = null;
      this.apply(account.entries[index]);
    }
    for (const page of this.pages.values()) {
      for (const { take, dueIn } of page.held)
        this.groupOf("leak", take.site, dueIn?.site ?? this.exit, page, null).detail ||= STILL_HELD[take.hold];
    }
    for (const found of this.violations) {
      if (found.kind === "over-release") continue;
      for (const pfn of found.pfns) {
        const { folio } = this.pageAt(pfn);
        // A leaked page strands its folio even if the count is hidden by an over-release of a neighbour.
        if (folio.strandedBy === found || (found.kind !== "leak" && folio.refcount <= 1)) continue;
        folio.strandedBy = found;
        found.strandedFolios.push(frames.folioHead(pfn));
      }
    }
  }

  private apply(entry: Entry): void {
    if (entry.action === "mark") {
      if (entry.firstRun === entry.endRun) this.exit = entry.site;
      else this.givingBack = entry;
    }
    this.account.forEachPage(entry, (pfn) => {
      const page = this.pageAt(pfn);
      if (entry.action === "release") this.release(page, entry);
      else if (entry.action === "take") {
        page.held.push({ take: entry, dueIn: null });
        page.folio.add(entry.hold, 1);
      } else {
        const holding = page.held.findLast(({ dueIn }) => dueIn === null);
        if (holding) holding.dueIn = entry;
      }
    });
  }

  private release(page: PageRecord, { hold, site }: Entry): void {
    const { givingBack } = this;
    page.folio.add(hold, -1);
    // Holds on one page are interchangeable, so a release is credited to the one that it was meant for.
    let meant = page.held.findLastIndex(({ take, dueIn }) => take.hold === hold && dueIn === givingBack);
    if (meant < 0) meant = page.held.findLastIndex(({ take }) => take.hold === hold);
    const take: Entry | undefined = page.held.splice(meant, 1)[0]?.take;
    if (take === undefined) {
      const found = this.groupOf(
        "over-release",
        site,
        givingBack?.site ?? page.releasedOn ?? this.exit,
        page,
        page.releasedAt,
      );
      found.detail ||= `a page released in ${site} ${page.releasedAt ? `had already been released in ${page.releasedAt}` : "was never taken by this I/O"}`;
      return;
    }
    page.releasedAt = site;
    page.releasedOn = givingBack?.site ?? null;
    if (take.hold !== hold)
      this.groupOf("wrong-release", site, NORMAL_EXIT, page, null).detail ||= swapText(take, hold, page.folio);
  }

  private pageAt(pfn: number): PageRecord {
    let page = this.pages.get(pfn);
    if (page === undefined) {
      page = { pfn, held: [], releasedAt: null, releasedOn: null, folio: this.folioOf(pfn), reportedIn: null };
      this.pages.set(pfn, page);
    }
    return page;
  }

  /** Asked once for each page, so a small folio needs no table. */
  private folioOf(pfn: number): FolioRecord {
    const pages = this.frames.folioPages(pfn);
    if (pages === 1) return new FolioRecord(1);
    const head = this.frames.folioHead(pfn);
    this.largeFolios ??= new Map();
    const folio = this.largeFolios.get(head) ?? new FolioRecord(pages);
    this.largeFolios.set(head, folio);
    return folio;
  }

  /** Counts the page in the violation that it belongs to, and returns that. */
  private groupOf(
    kind: FindingKind,
    site: string,
    exit: string,
    page: PageRecord,
    firstRelease: string | null,
  ): Violation {
    let found = this.violations.find((other) => isSameViolation(other, { kind, site, exit, firstRelease }));
    if (found === undefined) {
      found = violation(kind, site, exit, "");
      found.firstRelease = firstRelease;
      this.violations.push(found);
    }
    found.pages++;
    if (page.reportedIn !== found) found.pfns.push(page.pfn);
    page.reportedIn = found;
    return found;
  }
}

function swapText(take: Entry, hold: Hold, { refcount, pincount, pages }: FolioCounts): string {
  const swap = `a ${HOLD_WORDS[take.hold]} from ${take.site} was released as a ${HOLD_WORDS[hold]}`;
  return `${swap}, which left its folio with reference count ${refcount}${pages > 1 ? ` and pin count ${pincount}` : ""}`;
}

/** The leaks, over-releases and wrong releases in the account of an I/O that is over. */
export function audit(account: Account, frames: Frames): Violation[] {
  return new Audit(account, frames).violations;
}

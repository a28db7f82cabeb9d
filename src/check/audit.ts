import { bucketOf } from "../base/hash.js";
import { NORMAL_EXIT } from "../model/exits.js";
import type { Frames } from "../model/mm/address-space.js";
import { FolioCounts, type Hold } from "../model/mm/folio.js";
import type { Account, Entry } from "./account.js";
import { type FindingKind, isSameViolation, type Violation, violation } from "./finding.js";

/** A page's history takes about a kilobyte, and folios are independent, so a large I/O is audited in slices. */
const SLICE_PAGES = 8192;
const MAX_SLICES = 64;

const HOLD_WORDS: Record<Hold, string> = { ref: "reference", pin: "pin" };
const STILL_HELD: Record<Hold, string> = {
  ref: "a reference was still held when the I/O was over",
  pin: "a pin was still held when the I/O was over",
};

/** A take that no release has matched yet, and the exit path that had to release it, if one did. */
interface Holding {
  take: Entry;
  dueIn: Entry | null;
}

class FolioRecord extends FolioCounts {
  strandedBy: Violation | null = null;
  releasedLast: PageRecord | null = null;
  /** Of a large folio: its pages that have a hold of each kind. */
  holders: Record<Hold, Set<PageRecord>> | null = this.pages > 1 ? { ref: new Set(), pin: new Set() } : null;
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

/**
 * Goes through an account page by page. The kernel counts holds by folio, so a release of one of its pages can match a take of another;
 * a leak in one folio and an over-release in another never cancel.
 */
class Audit {
  private readonly pages = new Map<number, PageRecord>();
  private largeFolios: Map<number, FolioRecord> | null = null;
  /** The latest exit path of the I/O as a whole. */
  private exit = NORMAL_EXIT;
  /** The exit path that is giving pages back at this point in the account. */
  private givingBack: Entry | null = null;

  /** An audit looks only at the frames that `isInSlice` picks, which are whole folios, and adds to `violations`. */
  constructor(
    private readonly account: Account,
    private readonly frames: Frames,
    private readonly violations: Violation[],
    private readonly isInSlice: (pfn: number) => boolean,
  ) {}

  run(): void {
    const { account, frames } = this;
    const earlierPfns = this.violations.map(({ pfns }) => pfns.length);
    for (let index = 0; index < account.entryCount; index++) {
      if (index === this.givingBack?.endEntry) this.givingBack = null;
      this.apply(account.entries[index]);
    }
    for (const page of this.pages.values()) {
      for (const { take, dueIn } of page.held)
        this.addToViolation("leak", take.site, dueIn?.site ?? this.exit, page, null).detail ||= STILL_HELD[take.hold];
    }
    for (const [at, found] of this.violations.entries()) {
      if (found.kind === "over-release") continue;
      for (const pfn of found.pfns.slice(earlierPfns[at])) {
        const { folio } = this.pageAt(pfn);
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
      if (!this.isInSlice(pfn)) return;
      const page = this.pageAt(pfn);
      if (entry.action === "release") this.release(page, entry);
      else if (entry.action === "take") {
        page.held.push({ take: entry, dueIn: null });
        page.folio.add(entry.hold, 1);
        page.folio.holders?.[entry.hold].add(page);
      } else {
        const holding = page.held.findLast(({ dueIn }) => dueIn === null);
        if (holding) holding.dueIn = entry;
      }
    });
  }

  private release(page: PageRecord, { hold, site }: Entry): void {
    const { givingBack } = this;
    page.folio.add(hold, -1);
    const take = this.removeHold(page, hold) ?? this.removeHold(page, hold === "pin" ? "ref" : "pin");
    if (take === null) {
      const { releasedAt, releasedOn } = page.releasedAt === null ? (page.folio.releasedLast ?? page) : page;
      const found = this.addToViolation(
        "over-release",
        site,
        givingBack?.site ?? releasedOn ?? this.exit,
        page,
        releasedAt,
      );
      found.detail ||= `a page released in ${site} ${releasedAt ? `had already been released in ${releasedAt}` : "was never taken by this I/O"}`;
      return;
    }
    page.folio.releasedLast = page;
    page.releasedAt = site;
    page.releasedOn = givingBack?.site ?? null;
    if (take.hold !== hold)
      this.addToViolation("wrong-release", site, NORMAL_EXIT, page, null).detail ||= wrongReleaseText(
        take,
        hold,
        page.folio,
      );
  }

  /** Removes a hold of this kind, and returns its take. Holds are interchangeable, so it picks the one that was meant. */
  private removeHold(named: PageRecord, hold: Hold): Entry | null {
    const isOfKind = ({ take }: Holding): boolean => take.hold === hold;
    const isDue = (holding: Holding): boolean => isOfKind(holding) && holding.dueIn === this.givingBack;
    const holders = named.folio.holders?.[hold];
    const page = named.held.some(isOfKind) ? named : holderAmong(holders ?? [], isDue);
    if (page === null) return null;
    const due = page.held.findLastIndex(isDue);
    const [{ take }] = page.held.splice(due >= 0 ? due : page.held.findLastIndex(isOfKind), 1);
    if (holders && !page.held.some(isOfKind)) holders.delete(page);
    return take;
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
  private addToViolation(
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

/** The first page with a preferred hold or, failing that, the first of all. */
function holderAmong(pages: Iterable<PageRecord>, isPreferred: (holding: Holding) => boolean): PageRecord | null {
  let first: PageRecord | null = null;
  for (const page of pages) {
    if (page.held.some(isPreferred)) return page;
    first ??= page;
  }
  return first;
}

function wrongReleaseText(take: Entry, hold: Hold, { refcount, pincount, pages }: FolioCounts): string {
  const mismatch = `a ${HOLD_WORDS[take.hold]} from ${take.site} was released as a ${HOLD_WORDS[hold]}`;
  return `${mismatch}, which left its folio with reference count ${refcount}${pages > 1 ? ` and pin count ${pincount}` : ""}`;
}

/** The leaks, over-releases and wrong releases in the account of an I/O that is over. */
export function audit(account: Account, frames: Frames, slicePages = SLICE_PAGES): Violation[] {
  const violations: Violation[] = [];
  const slices = Math.min(MAX_SLICES, Math.ceil(account.runs.totalPages / slicePages));
  for (let slice = 0; slice < slices; slice++) {
    const isInSlice = (pfn: number): boolean => slices === 1 || bucketOf(frames.folioHead(pfn), slices) === slice;
    new Audit(account, frames, violations, isInSlice).run();
  }
  return violations;
}

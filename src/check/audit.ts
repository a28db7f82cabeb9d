import type { AddressSpace } from "../mm/address-space.js";
import { FolioCounts, type Hold } from "../mm/folio.js";
import type { Account, Entry } from "../mm/ledger.js";
import { type FindingKind, NORMAL_EXIT, type Violation, violation } from "./finding.js";

const HOLD_WORDS: Record<Hold, string> = { ref: "reference", pin: "pin" };

/** One page's history within one I/O. */
interface PageRecord {
  pfn: number;
  /** The takes that no release has answered yet. */
  held: Entry[];
  releasedAt: string | null;
  /** The latest exit path that answered for this page in particular. */
  exit: string | null;
  folio: FolioCounts;
  reportedIn: Violation | null;
}

/** Goes through an account page by page, so that a leak of one page and an over-release of another never cancel. */
class Audit {
  readonly violations: Violation[] = [];
  private readonly pages = new Map<number, PageRecord>();
  private readonly folios = new Map<number, FolioCounts>();
  /** The latest exit path of the I/O as a whole. */
  private exit = NORMAL_EXIT;

  constructor(
    private readonly account: Account,
    private readonly space: AddressSpace,
  ) {
    for (let index = 0; index < account.entryCount; index++) this.apply(account.entries[index]);
    for (const page of this.pages.values()) {
      for (const { site, hold } of page.held) {
        this.report("leak", site, page, null, `a ${HOLD_WORDS[hold]} was still held when the I/O was over`);
      }
    }
    for (const found of this.violations) {
      if (found.kind === "over-release") continue;
      const heads = new Set(found.pfns.map((pfn) => space.folioHead(pfn)));
      // A leaked page strands its folio even if the count is hidden by an over-release of a neighbour.
      found.strandedFolios = [...heads].filter(
        (head) => found.kind === "leak" || (this.folios.get(head)?.refcount ?? 0) > 1,
      );
    }
  }

  private apply(entry: Entry): void {
    if (entry.action === "mark" && entry.firstRun === entry.endRun) this.exit = entry.site;
    this.account.forEachPage(entry, (pfn) => {
      const page = this.pageAt(pfn);
      if (entry.action === "mark") page.exit = entry.site;
      else if (entry.action === "release") this.release(page, entry);
      else {
        page.held.push(entry);
        page.folio.add(entry.hold, 1);
      }
    });
  }

  private release(page: PageRecord, { hold, site }: Entry): void {
    page.folio.add(hold, -1);
    const alike = page.held.findLastIndex((take) => take.hold === hold);
    const [take] = page.held.splice(alike, 1);
    if (take === undefined) {
      const earlier = page.releasedAt
        ? `had already been released in ${page.releasedAt}`
        : "was never taken by this I/O";
      this.report("over-release", site, page, page.releasedAt, `a page released in ${site} ${earlier}`);
      return;
    }
    page.releasedAt = site;
    if (take.hold !== hold) {
      const { refcount, pincount } = page.folio;
      const counts = `reference count ${refcount}${page.folio.pages > 1 ? ` and pin count ${pincount}` : ""}`;
      const swap = `a ${HOLD_WORDS[take.hold]} from ${take.site} was released as a ${HOLD_WORDS[hold]}`;
      this.report("wrong-release", site, page, null, `${swap}, which left its folio with ${counts}`);
    }
  }

  private pageAt(pfn: number): PageRecord {
    let page = this.pages.get(pfn);
    if (page === undefined) {
      const head = this.space.folioHead(pfn);
      const folio = this.folios.get(head) ?? new FolioCounts(this.space.folioPages(pfn));
      this.folios.set(head, folio);
      page = { pfn, held: [], releasedAt: null, exit: null, folio, reportedIn: null };
      this.pages.set(pfn, page);
    }
    return page;
  }

  private report(kind: FindingKind, site: string, page: PageRecord, firstRelease: string | null, detail: string): void {
    const exit = kind === "wrong-release" ? NORMAL_EXIT : (page.exit ?? this.exit);
    let found = this.violations.find(
      (other) =>
        other.kind === kind && other.site === site && other.exit === exit && other.firstRelease === firstRelease,
    );
    if (found === undefined) {
      found = { ...violation(kind, site, exit, detail), firstRelease };
      this.violations.push(found);
    }
    found.pages++;
    if (page.reportedIn !== found) found.pfns.push(page.pfn);
    page.reportedIn = found;
  }
}

/** The leaks, over-releases and wrong releases in the account of an I/O that is over. */
export function audit(account: Account, space: AddressSpace): Violation[] {
  return new Audit(account, space).violations;
}

import type { AddressSpace } from "./address-space.js";
import { FolioCounts } from "./folio.js";
import type { Account } from "./ledger.js";
import { PageRuns } from "./page-runs.js";

/** The holds that an account has on each page. They are also added to the counts in `folios`. */
function tally(account: Account, space: AddressSpace, folios: Map<number, FolioCounts>): Map<number, number> {
  const held = new Map<number, number>();
  for (const entry of account.entries.slice(0, account.entryCount)) {
    if (entry.action === "mark") continue;
    const times = entry.action === "take" ? 1 : -1;
    account.forEachPage(entry, (pfn) => {
      held.set(pfn, (held.get(pfn) ?? 0) + times);
      const head = space.folioHead(pfn);
      const counts = folios.get(head) ?? new FolioCounts(space.folioPages(pfn));
      counts.add(entry.hold, times);
      folios.set(head, counts);
    });
  }
  return held;
}

/**
 * Copy-on-write while I/O is in flight. A page first taken after the fork needs no state here:
 * pinning it, or taking it for a read, gives the parent its own copy first.
 */
export class CopyOnWrite {
  /** For each account, the pages that it holds and that the parent still shares with a child. */
  private readonly shared = new Map<Account, Set<number>>();

  constructor(private readonly space: AddressSpace) {}

  get active(): boolean {
    return this.shared.size > 0;
  }

  /** The child gets a copy of each pinned page at once, and shares every other anonymous page. */
  fork(accounts: readonly Account[], copiesPinned: boolean): void {
    const { space } = this;
    const folios = new Map<number, FolioCounts>();
    const holdings = accounts.map((account) => tally(account, space, folios));
    const staysShared = (pfn: number): boolean =>
      space.backing(pfn) === "anon" && !(copiesPinned && folios.get(space.folioHead(pfn))?.maybeDmaPinned());
    accounts.forEach((account, index) => {
      const pages = this.shared.get(account) ?? new Set<number>();
      for (const [pfn, holds] of holdings[index]) if (holds > 0 && staysShared(pfn)) pages.add(pfn);
      this.shared.set(account, pages);
    });
  }

  /** A write moves the parent to copies. Returns how many of each account's pages that leaves with the child. */
  writeFault(vpn: number, pages: number): Map<Account, number> {
    const runs = new PageRuns();
    this.space.resolve(vpn, pages, true, runs);
    const abandoned = new Map<Account, number>();
    for (const [account, shared] of this.shared) {
      const before = shared.size;
      for (let run = 0; run < runs.count && shared.size > 0; run++) {
        for (let page = 0; page < runs.pages[run]; page++) shared.delete(runs.pfns[run] + page);
      }
      if (shared.size < before) abandoned.set(account, before - shared.size);
    }
    return abandoned;
  }

  clear(): void {
    this.shared.clear();
  }
}

import type { Listener, Seen } from "../../model/events.js";
import { NORMAL_EXIT } from "../../model/exits.js";
import { FILL_SITE } from "../../model/iter/extraction.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { Frames } from "../../model/mm/address-space.js";
import { FolioCounts } from "../../model/mm/folio.js";
import type { PageList } from "../../model/mm/page-runs.js";
import type { Account } from "../account.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

const DETAIL = "after a fork, a write moved the parent to a copy of a page that a read held only by reference";

/**
 * Data that is read lands in pages that the process still maps. A page first taken after a fork needs no state here:
 * pinning it, or taking it for a read, gives the parent its own copy first.
 */
export class LostRead implements Listener {
  /** For each I/O, the pages that it holds and that the parent still shares with a child. */
  private readonly shared = new Map<Seen<Kiocb>, Set<number>>();

  constructor(private readonly context: CheckContext) {}

  batchStarted(): void {
    if (this.shared.size > 0) this.shared.clear();
  }

  forked(ios: readonly Seen<Kiocb>[]): void {
    for (const [index, pfns] of sharedByFork(this.context).entries())
      this.shared.set(ios[index], new Set([...(this.shared.get(ios[index]) ?? []), ...pfns]));
  }

  pagesWritten(runs: PageList): void {
    for (const [io, pfns] of this.shared) {
      const before = pfns.size;
      for (let run = 0; run < runs.count && pfns.size > 0; run++) {
        for (let page = 0; page < runs.pages[run]; page++) pfns.delete(runs.pfns[run] + page);
      }
      if (pfns.size < before && io.op === "read" && io.references > 0)
        this.context.report(io, {
          ...violation("lost-read", FILL_SITE, NORMAL_EXIT, DETAIL),
          pages: before - pfns.size,
        });
    }
  }
}

/** For each I/O, the pages that it holds and that the child gets no copy of at once. */
function sharedByFork({ ledger, frames, system: { kernel } }: CheckContext): number[][] {
  const folios = new Map<number, FolioCounts>();
  for (const account of ledger.ofBuffers.values()) tally(account, frames, folios);
  const holdings = ledger.ofIos.inUse().map((account) => tally(account, frames, folios));
  const copied = (pfn: number): boolean =>
    kernel.pinnedAtFork === "copied" && folios.get(frames.folioHead(pfn))?.maybeDmaPinned() === true;
  return holdings.map((held) =>
    [...held].filter(([pfn, holds]) => holds > 0 && frames.backing(pfn) === "anon" && !copied(pfn)).map(([pfn]) => pfn),
  );
}

/** The holds that an account has on each page. They are also added to the counts in `folios`. */
function tally(account: Account, frames: Frames, folios: Map<number, FolioCounts>): Map<number, number> {
  const held = new Map<number, number>();
  for (const entry of account.entries.slice(0, account.entryCount)) {
    if (entry.action === "mark") continue;
    const times = entry.action === "take" ? 1 : -1;
    account.forEachPage(entry, (pfn) => {
      held.set(pfn, (held.get(pfn) ?? 0) + times);
      const head = frames.folioHead(pfn);
      const counts = folios.get(head) ?? new FolioCounts(frames.folioPages(pfn));
      counts.add(entry.hold, times);
      folios.set(head, counts);
    });
  }
  return held;
}

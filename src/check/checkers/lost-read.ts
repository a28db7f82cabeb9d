import { increment } from "../../base/counts.js";
import type { Listener, Seen } from "../../model/events.js";
import { NORMAL_EXIT } from "../../model/exits.js";
import { FILL_SITE } from "../../model/iter/extraction.js";
import type { Kiocb } from "../../model/kiocb.js";
import { FolioCounts, type Hold } from "../../model/mm/folio.js";
import type { PageList } from "../../model/mm/page-runs.js";
import type { Account } from "../account.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";
import { COLUMN, FolioTable } from "../folio-table.js";

const DETAIL = "after a fork, a write moved the parent to a copy of a page that a read held only by reference";

/**
 * Data that is read lands in pages that the process still maps. A page first taken after a fork needs no state here:
 * pinning it, or taking it for a read, gives the parent its own copy first.
 */
export class LostRead implements Listener {
  /** For each read, the pages that it holds and that the parent still shares with a child. */
  private readonly shared = new Map<Seen<Kiocb>, Set<number>>();

  constructor(private readonly context: CheckContext) {}

  batchStarted(): void {
    if (this.shared.size > 0) this.shared.clear();
  }

  forked(ios: readonly Seen<Kiocb>[]): void {
    const { ledger, frames } = this.context;
    const isCopied = copiedAtFork(this.context);
    for (const io of ios.filter(({ op }) => op === "read")) {
      const pfns = this.shared.get(io) ?? new Set();
      for (const [pfn, holds] of holdsByPage(ledger.accountOf(io.index)))
        if (holds > 0 && frames.backing(pfn) === "anon" && !isCopied(pfn)) pfns.add(pfn);
      if (pfns.size > 0) this.shared.set(io, pfns);
    }
  }

  pagesWritten(runs: PageList): void {
    for (const [io, pfns] of this.shared) {
      const before = pfns.size;
      for (let run = 0; run < runs.count && pfns.size > 0; run++) {
        for (let page = 0; page < runs.pages[run]; page++) pfns.delete(runs.pfns[run] + page);
      }
      if (pfns.size < before && io.references > 0)
        this.context.report(io, {
          ...violation("lost-read", FILL_SITE, NORMAL_EXIT, DETAIL),
          pages: before - pfns.size,
        });
    }
  }
}

function forEachHold(account: Account, visit: (pfn: number, hold: Hold, times: number) => void): void {
  for (const entry of account.entries.slice(0, account.entryCount)) {
    if (entry.action !== "mark")
      account.forEachPage(entry, (pfn) => visit(pfn, entry.hold, entry.action === "take" ? 1 : -1));
  }
}

function holdsByPage(account: Account): Map<number, number> {
  const held = new Map<number, number>();
  forEachHold(account, (pfn, _hold, times) => increment(held, pfn, times));
  return held;
}

/** Which pages the child gets a copy of at once: those whose folio looks pinned, by anyone. */
function copiedAtFork({ ledger, frames, system: { kernel } }: CheckContext): (pfn: number) => boolean {
  if (kernel.pinnedAtFork !== "copied") return () => false;
  const folios = new FolioTable();
  for (const account of [...ledger.ofBuffers.values(), ...ledger.ofIos.inUse()]) {
    forEachHold(account, (pfn, hold, times) => {
      const at = folios.add(frames.folioHead(pfn));
      folios.values[at + COLUMN[hold]] += times;
    });
  }
  return (pfn) => {
    const at = folios.find(frames.folioHead(pfn));
    const counts = new FolioCounts(frames.folioPages(pfn));
    for (const hold of ["ref", "pin"] as const) counts.add(hold, folios.values[at + COLUMN[hold]]);
    return counts.maybeDmaPinned();
  };
}

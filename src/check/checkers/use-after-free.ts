import type { Listener, Seen } from "../../model/events.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

/** Nothing touches a bio after it is freed, or a user's page that the I/O no longer holds. */
export class UseAfterFree implements Listener {
  constructor(private readonly context: CheckContext) {}

  pagesUsed(io: Seen<Kiocb>, firstPfn: number, usedPages: number, site: string): void {
    if (!io.iter.userBacked) return;
    const { context } = this;
    context.ledger.holdsOf(io.index).forEachUnheld(firstPfn, usedPages, (pfn, pages, releasedAt) => {
      const detail = `${site} used a page that ${releasedAt ? `had been released in ${releasedAt}` : "this I/O never held"}`;
      const pfns = Array.from({ length: pages }, (_, page) => pfn + page);
      context.report(io, {
        ...violation("use-after-free", site, io.exit, detail),
        firstRelease: releasedAt,
        pages,
        pfns,
      });
    });
  }

  freedBioUsed(io: Seen<Kiocb>, freedIn: string, use: string): void {
    this.context.report(io, violation("use-after-free", freedIn, io.exit, use));
  }
}

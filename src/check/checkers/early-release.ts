import { pagesSpanned } from "../../base/units.js";
import type { Bio } from "../../model/bio/bio.js";
import { carriesData, forEachPieceOf } from "../../model/bio/walk.js";
import type { Listener, Seen } from "../../model/events.js";
import { biosOf, type Request } from "../../model/queue/request.js";
import type { CheckContext } from "../checker.js";
import { type Violation, violation } from "../finding.js";

/** An I/O holds each folio of the user's that a request uses, until that request has ended. */
export class EarlyRelease implements Listener {
  constructor(private readonly context: CheckContext) {}

  requestEnded(request: Seen<Request>): void {
    for (const bio of biosOf(request)) {
      const { index, iter } = bio.owner;
      // A pipe or a registration holds any other page.
      if (iter.userBacked && carriesData(bio) && this.context.ledger.accountOf(index).anyReleased) this.check(bio);
    }
  }

  private check(bio: Seen<Bio>): void {
    const { owner: io } = bio;
    const holds = this.context.ledger.holdsOf(io.index);
    const bySite = new Map<string, Violation>();
    const note = (pfn: number, pages: number, site: string | null): void => {
      if (site === null) return;
      const detail = `a page was released in ${site} before the request that uses it had completed`;
      const found = bySite.get(site) ?? violation("early-release", site, io.exit, detail);
      bySite.set(site, found);
      found.pages += pages;
      for (let page = 0; page < pages; page++) found.pfns.push(pfn + page);
    };
    forEachPieceOf(bio, (pfn, offsetBytes, lengthBytes) =>
      holds.forEachUnheld(pfn, pagesSpanned(offsetBytes, lengthBytes), note),
    );
    for (const found of bySite.values()) this.context.report(io, { ...found, pfns: [...new Set(found.pfns)] });
  }
}

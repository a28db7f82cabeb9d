import type { Holder, Listener } from "../../model/events.js";
import { NORMAL_EXIT } from "../../model/exits.js";
import type { Call } from "../../workload/call.js";
import { audit } from "../audit.js";
import { BalanceCheck } from "../balance.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

/** A registered buffer holds each of its folios until it is dropped, and then holds nothing. */
export class RegisteredBalance implements Listener {
  constructor(private readonly context: CheckContext) {}

  bufferRegistered(holder: Holder, call: Call): void {
    const { context } = this;
    const { runs, entries } = context.ledger.accountOf(holder);
    const holds = context.ledger.holdsOf(holder);
    // The first entry is the pin of the whole buffer.
    for (let run = 0; run < (entries[0]?.endRun ?? 0); run++) {
      holds.forEachUnheld(runs.pfns[run], runs.pages[run], (_pfn, pages, releasedAt) => {
        const site = releasedAt ?? entries[0].site;
        const detail = `a page of a registered buffer was released in ${site}, and the buffer stayed in use`;
        context.reportBuffer(call, { ...violation("early-release", site, NORMAL_EXIT, detail), pages });
      });
    }
  }

  bufferDropped(_holder: Holder, call: Call): void {
    const { context } = this;
    const account = context.ledger.ofDroppedBuffer;
    if (new BalanceCheck(context.frames).isBalanced(account)) return;
    for (const found of audit(account, context.frames)) {
      const detail = found.detail
        .replace("the I/O was over", "the buffer was unregistered")
        .replace("this I/O", "this buffer");
      context.reportBuffer(call, { ...found, detail });
    }
  }
}

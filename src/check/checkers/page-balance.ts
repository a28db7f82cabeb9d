import type { Listener, Seen } from "../../model/events.js";
import type { Kiocb } from "../../model/kiocb.js";
import { audit } from "../audit.js";
import { BalanceCheck } from "../balance.js";
import type { CheckContext } from "../checker.js";

/** An I/O releases each hold that it takes on a folio, once, and in the way that it took it. */
export class PageBalance implements Listener {
  private readonly quick: BalanceCheck;

  constructor(private readonly context: CheckContext) {
    this.quick = new BalanceCheck(context.frames);
  }

  ioEnded(io: Seen<Kiocb>): void {
    const { context } = this;
    const account = context.ledger.accountOf(io.index);
    if (!this.quick.isBalanced(account)) for (const found of audit(account, context.frames)) context.report(io, found);
  }
}

import type { Listener, Seen } from "../../model/events.js";
import type { Kiocb } from "../../model/kiocb.js";
import { audit } from "../audit.js";
import { BalanceCheck } from "../balance.js";
import type { CheckContext } from "../checker.js";

/** An I/O releases each page that it takes, once, and in the way that it took it. */
export class PageBalance implements Listener {
  private readonly quick = new BalanceCheck();

  constructor(private readonly context: CheckContext) {}

  ioEnded(io: Seen<Kiocb>): void {
    const { context } = this;
    const account = context.ledger.accountOf(io.index);
    if (!this.quick.proves(account)) for (const found of audit(account, context.frames)) context.report(io, found);
  }
}

import type { Listener, Seen } from "../../model/events.js";
import { NORMAL_EXIT } from "../../model/exits.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

/** The kernel prints no warning. */
export class Warnings implements Listener {
  constructor(private readonly context: CheckContext) {}

  warned(io: Seen<Kiocb>, site: string, message: string): void {
    this.context.report(io, violation("warning", site, NORMAL_EXIT, message));
  }

  repinning(io: Seen<Kiocb>, pfn: number, site: string): void {
    // The model keeps no counts, but one release too many has used up the reference of the page's owner.
    if (this.context.ledger.holdsOf(io.index).holdsOn(pfn) < 0)
      this.warned(io, site, "pin_user_page on a page whose count is 0");
  }
}

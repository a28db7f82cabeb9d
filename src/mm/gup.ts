import { EFAULT, EINVAL, EOPNOTSUPP } from "../base/errno.js";
import type { AddressSpace } from "./address-space.js";
import type { Account } from "./ledger.js";

export const FOLL_WRITE = 1;
export const FOLL_GET = 2;
export const FOLL_PIN = 4;
export const FOLL_LONGTERM = 8;

/** get_user_pages and pin_user_pages for one owner. The fast, slow and remote calls follow the same rules. */
export class Gup {
  constructor(
    private readonly space: AddressSpace,
    private readonly account: Account,
  ) {}

  /**
   * Takes up to `pages` pages and returns how many, or an error if it took none.
   * They are the runs at the end of the account.
   */
  takePages(vpn: number, pages: number, flags: number, site: string): number {
    const pins = (flags & FOLL_PIN) !== 0;
    if (pins ? flags & FOLL_GET : flags & FOLL_LONGTERM) return EINVAL;
    const { runs } = this.account;
    const firstRun = runs.count;
    const found = this.space.resolve(vpn, pages, (flags & FOLL_WRITE) !== 0, runs);
    if (found === 0) return EFAULT;
    if (flags & FOLL_LONGTERM && this.anyDax(firstRun)) {
      runs.extend(firstRun - runs.count, -found);
      return EOPNOTSUPP;
    }
    this.account.take(pins ? "pin" : "ref", site);
    return found;
  }

  /** A file system must be able to move DAX pages, so they cannot be pinned for good. */
  private anyDax(firstRun: number): boolean {
    const { pfns, count } = this.account.runs;
    return pfns.subarray(firstRun, count).some((pfn) => this.space.backing(pfn) === "dax");
  }
}

import { EFAULT, EINVAL, EOPNOTSUPP } from "../../base/errno.js";
import type { Events, Holder } from "../events.js";
import type { AddressSpace } from "./address-space.js";
import type { PageRuns } from "./page-runs.js";

export const FOLL_WRITE = 1;
export const FOLL_GET = 2;
export const FOLL_PIN = 4;
export const FOLL_LONGTERM = 8;

/** get_user_pages and pin_user_pages at one site. The fast, slow and remote calls follow the same rules. */
export class Gup {
  constructor(
    private readonly space: AddressSpace,
    private readonly events: Events,
    private readonly site: string,
  ) {}

  /** Takes up to `pages` pages into the empty list `out`. Returns how many, or an error if it took none. */
  takePages(holder: Holder, vpn: number, pages: number, flags: number, out: PageRuns): number {
    const pins = (flags & FOLL_PIN) !== 0;
    if (pins ? flags & FOLL_GET : flags & FOLL_LONGTERM) return EINVAL;
    const found = this.space.resolve(vpn, pages, (flags & FOLL_WRITE) !== 0, out);
    if (found === 0) return EFAULT;
    if (flags & FOLL_LONGTERM && this.anyDax(out)) return EOPNOTSUPP;
    this.events.taken(holder, out, pins ? "pin" : "ref", this.site);
    return found;
  }

  /** A file system must be able to move DAX pages, so they cannot be pinned for good. */
  private anyDax({ pfns, count }: PageRuns): boolean {
    return pfns.subarray(0, count).some((pfn) => this.space.backing(pfn) === "dax");
  }
}

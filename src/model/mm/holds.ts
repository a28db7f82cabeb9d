import type { Kiocb } from "../kiocb.js";
import type { Cleanup } from "./folio.js";
import type { PageRuns } from "./page-runs.js";

// Taking and releasing pages that an I/O already has in hand. Each acts on `pages` adjacent frames.

export function listOf(io: Kiocb, pfn: number, pages: number): PageRuns {
  const runs = io.task.pageList();
  if (pages > 0) runs.push(pfn, pages);
  return runs;
}

/** put_page or unpin_user_page. */
export function putPages(io: Kiocb, pfn: number, pages: number, hold: Cleanup, site: string): void {
  if (hold !== "none") io.task.events.released(io.index, listOf(io, pfn, pages), hold, site);
}

/** get_page. */
export function getPages(io: Kiocb, pfn: number, pages: number, site: string): void {
  io.task.events.pagesUsed(io, pfn, pages, site);
  io.task.events.taken(io.index, listOf(io, pfn, pages), "ref", site);
}

/** pin_user_page, as proposed in 2022. */
export function pinUserPages(io: Kiocb, pfn: number, pages: number, site: string): void {
  const { space, events } = io.task;
  events.pagesUsed(io, pfn, pages, site);
  events.repinning(io, pfn, site);
  // A pipe's own pages are the only ones here that no process maps.
  const kernelPage = io.traits.pages === "pipe" && space.isOwnFrame(pfn);
  if (!kernelPage && space.backing(pfn) === "anon") io.warn(site, "pin_user_page on an anonymous page");
  events.taken(io.index, listOf(io, pfn, pages), "pin", site);
}

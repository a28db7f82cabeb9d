import { roundDown } from "../../base/units.js";
import type { Frames } from "../../model/mm/address-space.js";
import { PageRuns } from "../../model/mm/page-runs.js";
import { type Mapping, MappingTable, Pagemap } from "../../model/mm/pagemap.js";

export const HUGE_PAGES = 512;
/** A run of small pages comes from one huge page, whose two ends stay unused. */
const MAX_RUN_PAGES = HUGE_PAGES - 2;

/** As `enum memory` in guest/base.h. */
export const MEMORY_KINDS = ["SCATTERED", "CONTIGUOUS", "FOLIO", "HUGETLB"] as const;

export type PageSpan = [firstVpn: number, endVpn: number];
export type BadAccess = "unmapped" | "read-only";

/** Single pages, one run of them, or one folio. No area is physically adjacent to another. */
export interface Area {
  vpn: number;
  pages: number;
  kind: (typeof MEMORY_KINDS)[number];
}

export interface GuestMemory {
  areas: Area[];
  badPages: Map<number, BadAccess>;
}

/** Sorts the spans, and joins those that touch or overlap. */
export function joinedSpans(spans: readonly PageSpan[]): PageSpan[] {
  const whole: PageSpan[] = [];
  for (const [first, end] of spans.filter(([from, to]) => from < to).sort((a, b) => a[0] - b[0])) {
    const last = whole.at(-1);
    if (last && first <= last[1]) last[1] = Math.max(last[1], end);
    else whole.push([first, end]);
  }
  return whole;
}

/** The frame of each page that is mapped, in order. Unmapped and read-only pages go into `badPages`. */
function framesIn(frames: Frames, spans: readonly PageSpan[], badPages: Map<number, BadAccess>): Map<number, number> {
  const pfns = new Map<number, number>();
  const runs = new PageRuns();
  for (const [first, end] of spans) {
    for (let vpn = first; vpn < end; vpn++) {
      runs.clear();
      if (frames.resolve(vpn, 1, true, runs) === 0)
        badPages.set(vpn, frames.resolve(vpn, 1, false, runs) === 0 ? "unmapped" : "read-only");
      if (runs.count > 0) pfns.set(vpn, runs.pfns[0]);
    }
  }
  return pfns;
}

/** What the guest must map for these pages to have the model's layout. */
export function guestMemoryFor(
  frames: Frames,
  spans: readonly PageSpan[],
  faulty: ReadonlyMap<number, BadAccess>,
  isHugetlb: boolean,
): GuestMemory {
  const badPages = new Map(faulty);
  const pfns = framesIn(frames, spans, badPages);
  // Part of a hugetlb page cannot be unmapped or protected, so such a page is replaced with small ones.
  const broken = new Set(isHugetlb ? Array.from(badPages.keys(), (vpn) => roundDown(vpn, HUGE_PAGES)) : []);
  const folios: Area[] = [];
  for (const [vpn, pfn] of pfns) {
    const pages = Math.min(HUGE_PAGES, frames.folioPages(pfn));
    const first = roundDown(vpn, pages);
    const last = folios.at(-1);
    if (pages === 1 || broken.has(first) || (last && first < last.vpn + last.pages)) continue;
    folios.push({ vpn: first, pages, kind: isHugetlb && pages === HUGE_PAGES ? "HUGETLB" : "FOLIO" });
  }
  for (const { vpn, pages } of folios) for (let page = 0; page < pages; page++) pfns.delete(vpn + page);
  return { areas: [...folios, ...smallAreas(pfns, isHugetlb)].sort((a, b) => a.vpn - b.vpn), badPages };
}

function smallAreas(pfns: ReadonlyMap<number, number>, areScattered: boolean): Area[] {
  const areas: Area[] = [];
  const follows = (vpn: number): boolean => !areScattered && pfns.get(vpn - 1) === (pfns.get(vpn) ?? Number.NaN) - 1;
  for (const vpn of pfns.keys()) {
    const kind = follows(vpn) || follows(vpn + 1) ? "CONTIGUOUS" : "SCATTERED";
    const last = areas.at(-1);
    const isAdjacent = last?.kind === kind && last.vpn + last.pages === vpn;
    if (isAdjacent && (kind === "SCATTERED" || (follows(vpn) && last.pages < MAX_RUN_PAGES))) last.pages++;
    else areas.push({ vpn, pages: 1, kind });
  }
  return areas;
}

/** The same memory for the model, with made-up frames. */
export function pagemapOf({ areas, badPages }: GuestMemory): Pagemap {
  const table = new MappingTable();
  let nextPfn = HUGE_PAGES;
  for (const { vpn: first, pages, kind } of areas) {
    const folioPages = kind === "FOLIO" || kind === "HUGETLB" ? pages : 1;
    let pfn = roundDown(nextPfn, folioPages) + 2 * folioPages;
    let row: Mapping | null = null;
    for (let vpn = first; vpn < first + pages; vpn++, pfn += kind === "SCATTERED" ? 2 : 1) {
      const access = badPages.get(vpn);
      if (row && (access !== undefined || !row.writable || kind === "SCATTERED")) {
        table.add(row);
        row = null;
      }
      if (row) row.pages++;
      else if (access !== "unmapped") row = { vpn, pages: 1, pfn, folioPages, writable: !access, backing: "anon" };
    }
    if (row) table.add(row);
    nextPfn = pfn;
  }
  return new Pagemap(table);
}

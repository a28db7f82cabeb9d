import { PAGE_BYTES } from "../../base/units.js";
import { apiTraits } from "../../workload/apis.js";
import { HUGE_PAGES } from "./guest-memory.js";
import type { GuestProgram } from "./guest-program.js";

/** Something that was not checked, and what checking it would need. */
export interface Gap {
  what: string;
  needs: string;
}

/** Features that depend on a kernel's version or configuration. */
export const FEATURES = {
  events: { what: "bios and requests", needs: "CONFIG_FTRACE and CONFIG_BLK_DEV_IO_TRACE" },
  frames: { what: "the freeing of small pages, and the layout of memory", needs: "CONFIG_PROC_PAGE_MONITOR" },
  log: { what: "warnings", needs: "CONFIG_PRINTK and CONFIG_BUG" },
  pins: { what: "the balance of pins", needs: "the pin counters of Linux 5.7" },
  aio: { what: "libaio", needs: "CONFIG_AIO" },
  uring: { what: "io_uring", needs: "CONFIG_IO_URING" },
  thp: { what: "contiguous memory and transparent huge pages", needs: "CONFIG_TRANSPARENT_HUGEPAGE" },
  folios: { what: "folios below 2 MiB", needs: "Linux 6.8 with CONFIG_TRANSPARENT_HUGEPAGE" },
  hugetlb: { what: "hugetlb pages", needs: "CONFIG_HUGETLBFS" },
  failslab: {
    what: "failed allocations",
    needs: "CONFIG_FAULT_INJECTION, CONFIG_FAILSLAB and CONFIG_FAULT_INJECTION_DEBUG_FS",
  },
} satisfies Record<string, Gap>;

export type Feature = keyof typeof FEATURES;

/** The features without which the program cannot run. */
export function featuresFor({ rows, areas, failsAllocations }: GuestProgram): Feature[] {
  const needed = new Set<Feature>(failsAllocations ? ["failslab"] : []);
  for (const { api, op, movesData } of rows) {
    const { queue } = apiTraits(api);
    if (movesData && queue !== null) needed.add(queue);
    if (op === "register") needed.add("uring");
  }
  for (const { kind, pages } of areas) {
    if (kind === "HUGETLB") needed.add("hugetlb");
    else if (kind !== "SCATTERED") needed.add(kind === "FOLIO" && pages < HUGE_PAGES ? "folios" : "thp");
  }
  return [...needed];
}

export function mappedBytes({ areas }: GuestProgram): number {
  return areas.reduce((sum, { pages }) => sum + pages * PAGE_BYTES, 0);
}

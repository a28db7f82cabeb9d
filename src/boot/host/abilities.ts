import { PAGE_BYTES } from "../../base/units.js";
import { HUGE_PAGES } from "./guest-memory.js";
import type { GuestProgram } from "./guest-program.js";

/** Something that was not looked at, and what it would take. */
export interface Gap {
  what: string;
  needs: string;
}

/** What a kernel's configuration may or may not allow. */
export const ABILITIES = {
  events: { what: "bios and requests", needs: "CONFIG_FTRACE and CONFIG_BLK_DEV_IO_TRACE" },
  frames: { what: "whether small pages come back, and how memory lies", needs: "CONFIG_PROC_PAGE_MONITOR" },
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

export type Ability = keyof typeof ABILITIES;

/** Those without which it cannot be run at all. */
export function abilitiesFor({ rows, areas, failsAllocations }: GuestProgram): Ability[] {
  const needed = new Set<Ability>(failsAllocations ? ["failslab"] : []);
  for (const { api, op, movesData } of rows) {
    if (movesData && api === "aio") needed.add("aio");
    if (op === "register" || (movesData && api?.startsWith("uring"))) needed.add("uring");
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

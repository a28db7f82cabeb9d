import { joined, present } from "../../base/human.js";
import type { Outcome } from "../../engine/outcome.js";
import { HUGE_PAGES } from "../../engine/qemu/areas.js";
import type { Order } from "../../engine/qemu/order.js";
import { EXIT_PATHS } from "../../model/exits.js";
import type { Trial } from "./trial.js";

/** UIO_FASTIOV: more iovecs than this are copied to the heap. */
const MOST_INLINE_IOVECS = 8;

/** Traits that a description tells by other words. */
const IMPLIED = ["async", "io_uring", "registered", "splice", "write", "file", "ext4"];

/**
 * What sets a batch apart from one plain read, by the model's account of it. A real kernel names no site for a leak,
 * so the traits that its smallest reproducer still has are what tells one finding from another.
 */
export function traitsOf({ disk }: Trial, order: Order, outcome: Outcome): Set<string> {
  const ios = order.rows.filter(({ movesData }) => movesData);
  const uses = (...apis: string[]): boolean => ios.some(({ api }) => apis.includes(api ?? ""));
  const kinds = order.areas.map(({ kind, pages }) => (kind === "FOLIO" && pages < HUGE_PAGES ? "MIDDLING" : kind));
  const mostIovecs = ios.reduce((most, { iovCount }) => Math.max(most, iovCount), 0);
  const traits = present([
    uses("aio", "uring", "uring-fixed") && "async",
    uses("uring", "uring-fixed") && "io_uring",
    order.rows.some(({ op }) => op === "register") && "registered",
    uses("splice") && "splice",
    ios.some(({ op }) => op === "write") && "write",
    disk.fileSystem && "file",
    disk.fileSystem === "ext4" && "ext4",
    kinds.includes("CONTIGUOUS") && "contiguous pages",
    kinds.some((kind) => kind !== "SCATTERED" && kind !== "CONTIGUOUS") && "large folios",
    kinds.includes("MIDDLING") && "folios below 2 MiB",
    kinds.includes("HUGETLB") && "hugetlb",
    ios.length > 1 && "several I/Os",
    mostIovecs > 1 && "several iovecs",
    mostIovecs > MOST_INLINE_IOVECS && `over ${MOST_INLINE_IOVECS} iovecs`,
    outcome.bios.used > ios.length && "several bios",
    outcome.splits.length > 0 && "a split",
    outcome.merges > 0 && "a merge",
    ios.some(({ flags }) => flags !== 0) && "O_DSYNC",
    order.rows.some(({ op }) => op === "fork") && "a fork",
    order.badPages.size > 0 && "a bad page",
    [...order.badPages.values()].includes("read-only") && "a read-only page",
    order.failsAllocations && "a failed allocation",
  ]);
  return new Set([...traits, ...outcome.fileEvents, ...outcome.exits]);
}

export const exitsAmong = (traits: ReadonlySet<string>): string[] => [...traits].filter((trait) => trait in EXIT_PATHS);

export function hasAll(traits: ReadonlySet<string>, needed: ReadonlySet<string>): boolean {
  return [...needed].every((trait) => traits.has(trait));
}

/** As in "an aio read on xfs with large folios". */
export function described({ rows, disk }: Trial, traits: ReadonlySet<string>): string {
  const { api, op } = rows.find(({ movesData }) => movesData) ?? { api: "uring", op: "registration" };
  const others = [...traits].filter((trait) => !IMPLIED.includes(trait) && !(trait in EXIT_PATHS));
  return joined(
    [
      `${api === "aio" ? "an" : "a"} ${api} ${op}`,
      disk.fileSystem && `on ${disk.fileSystem}`,
      others.length > 0 && `with ${joined([others.slice(0, -1).join(", "), others.at(-1)], " and ")}`,
    ],
    " ",
  );
}

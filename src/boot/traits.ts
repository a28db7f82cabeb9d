import { joined, present } from "../base/human.js";
import type { Outcome } from "../engine/outcome.js";
import { EXIT_PATHS } from "../model/exits.js";
import { apiTraits } from "../workload/apis.js";
import { flagNames } from "../workload/flags.js";
import { HUGE_PAGES } from "./host/guest-memory.js";
import type { GuestProgram } from "./host/guest-program.js";
import type { TestCase } from "./test-case.js";

/** UIO_FASTIOV: more iovecs than this are copied to the heap. */
const MAX_INLINE_IOVECS = 8;

/** Traits that a description already covers with the API, operation and file system. */
const IMPLIED = ["async", "io_uring", "registered", "splice", "write", "file", "ext4"];

/**
 * How a batch differs from one plain read, according to the model. A real kernel names no site for a leak,
 * so findings are told apart by the traits of their smallest reproducers.
 */
export function traitsOf({ disk }: TestCase, program: GuestProgram, outcome: Outcome): Set<string> {
  const ios = program.rows.filter(({ movesData }) => movesData);
  const apis = ios.map(({ api }) => apiTraits(api));
  const kinds = program.areas.map(({ kind, pages }) => (kind === "FOLIO" && pages < HUGE_PAGES ? "SMALL_FOLIO" : kind));
  const maxIovecs = ios.reduce((most, { iovCount }) => Math.max(most, iovCount), 0);
  const traits = present([
    apis.some(({ queue }) => queue !== null) && "async",
    apis.some(({ queue }) => queue === "uring") && "io_uring",
    program.rows.some(({ op }) => op === "register") && "registered",
    apis.some(({ pages }) => pages === "pipe") && "splice",
    ios.some(({ op }) => op === "write") && "write",
    disk.fileSystem && "file",
    disk.fileSystem === "ext4" && "ext4",
    kinds.includes("CONTIGUOUS") && "contiguous pages",
    kinds.some((kind) => kind !== "SCATTERED" && kind !== "CONTIGUOUS") && "large folios",
    kinds.includes("SMALL_FOLIO") && "folios below 2 MiB",
    kinds.includes("HUGETLB") && "hugetlb",
    ios.length > 1 && "several I/Os",
    maxIovecs > 1 && "several iovecs",
    maxIovecs > MAX_INLINE_IOVECS && `over ${MAX_INLINE_IOVECS} iovecs`,
    outcome.bios.used > ios.length && "several bios",
    outcome.splits.length > 0 && "a split",
    outcome.merges > 0 && "a merge",
    ...flagNames(ios.reduce((all, { flags }) => all | flags, 0)).map((name) => (name === "fua" ? "O_DSYNC" : name)),
    program.rows.some(({ op }) => op === "fork") && "a fork",
    program.badPages.size > 0 && "a bad page",
    [...program.badPages.values()].includes("read-only") && "a read-only page",
    program.failsAllocations && "a failed allocation",
  ]);
  return new Set([...traits, ...outcome.fileEvents, ...outcome.exits]);
}

export const exitsAmong = (traits: ReadonlySet<string>): string[] => [...traits].filter((trait) => trait in EXIT_PATHS);

export function hasAll(traits: ReadonlySet<string>, needed: ReadonlySet<string>): boolean {
  return [...needed].every((trait) => traits.has(trait));
}

/** As in "an aio read on xfs with large folios". */
export function describeBatch({ rows, disk }: TestCase, traits: ReadonlySet<string>): string {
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

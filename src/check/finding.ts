export const FINDING_KINDS = {
  crash: "a booted kernel hit an oops or a BUG, or hung",
  "over-release": "a page was released more often than it was taken, so it can be freed while in use",
  "early-release": "a page was released while the device could still use it",
  "use-after-free": "a page or a bio was used after it had been released",
  "lost-read": "data was read into a page that the process no longer maps",
  "lost-error": "the caller was told that bytes were transferred, but they failed or were never sent",
  "bad-request": "a request reached a device that could not take it",
  "wrong-release": "a pin was released as a reference, or the reverse",
  leak: "a page was taken and never released",
  "iterator-drift": "the iterator and the bio disagree on which bytes were taken",
  "size-mismatch": "a bio's size is not the sum of its bvecs, or a result is less than was transferred",
  "allocation-leak": "a heap allocation was never freed",
  warning: "the kernel would print a warning",
} as const;

/** Listed worst first in FINDING_KINDS. */
export type FindingKind = keyof typeof FINDING_KINDS;

/** One broken invariant in one I/O. */
export interface Violation {
  kind: FindingKind;
  site: string;
  exit: string;
  /** For an over-release: the release before the one at `site`, or null if the page was never taken. */
  firstRelease: string | null;
  /** References and pins concerned. */
  pages: number;
  /** The distinct frames among them. */
  pfns: number[];
  /** The first frames of the folios that can now never be freed. */
  strandedFolios: number[];
  detail: string;
}

export function isSameViolation(
  one: Violation,
  other: Pick<Violation, "kind" | "site" | "exit" | "firstRelease">,
): boolean {
  return (
    one.kind === other.kind &&
    one.site === other.site &&
    one.exit === other.exit &&
    one.firstRelease === other.firstRelease
  );
}

export function violation(kind: FindingKind, site: string, exit: string, detail: string): Violation {
  return { kind, site, exit, firstRelease: null, pages: 0, pfns: [], strandedFolios: [], detail };
}

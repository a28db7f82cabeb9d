import { upTo, within } from "../analysis/sweep/indexes.js";
import type { BaselineRun } from "../analysis/sweep/prober.js";
import { PAGE_BYTES } from "../base/units.js";
import { BIO_MAX_VECS } from "../model/bio/bio.js";
import { type Faults, NO_FAULTS, singleFault } from "../workload/faults.js";
import type { BadAccess } from "./host/guest-memory.js";
import type { TestCase } from "./test-case.js";

/** Failing each allocation of an I/O in more pieces would only repeat itself. */
const MAX_PIECES_FOR_ALLOCATIONS = 4;

/** Faults that a real kernel can be given. */
export interface RealFaults {
  /** Equal for those that strike in like places. */
  sort: string;
  faults: Faults;
  badAccess: BadAccess;
}

const placeOf = (index: number, count: number): string =>
  index === 0 ? "first" : index === count - 1 ? "last" : "inner";

/** Both ends, and the places where a pin call or a bio begins. */
export function edgeFaults({ workload: { call }, points }: BaselineRun): RealFaults[] {
  // A registration pins, though the I/O does not.
  const pages = call.api === "uring-fixed" ? call.pageCount() : points.page;
  const [[address, lengthBytes]] = call.buffers();
  const secondBuffer = Math.ceil(((Math.max(0, address) % PAGE_BYTES) + lengthBytes) / PAGE_BYTES);
  const badPages = within(pages, [0, 1, secondBuffer, pages >>> 1, BIO_MAX_VECS, BIO_MAX_VECS + 1, pages - 1]);
  const pieces = within(points.device, [0, 1, points.device >>> 1, points.device - 1]);
  const sortOfPage = (page: number): string =>
    `${page === secondBuffer ? "next iovec's" : placeOf(page, pages)} page${page >= BIO_MAX_VECS ? " of a later bio" : ""}`;
  const unmapped = (sort: string, faults: Faults): RealFaults => ({ sort, faults, badAccess: "unmapped" });
  const lastPage = points.page - 1;
  return [
    ...badPages.map((page) => unmapped(sortOfPage(page), singleFault("page", page))),
    ...within(pages, [0, pages - 1]).map(
      (page): RealFaults => ({
        sort: `read-only ${sortOfPage(page)}`,
        faults: singleFault("page", page),
        badAccess: "read-only",
      }),
    ),
    ...pieces.map((piece) => unmapped(`${placeOf(piece, points.device)} request`, singleFault("device", piece))),
    ...(points.device > 1 ? [unmapped("most requests", { ...NO_FAULTS, pieces: [0, 1] })] : []),
    ...(lastPage > 0 && points.device > 0
      ? [unmapped("page and request", { ...NO_FAULTS, page: lastPage, pieces: [0] })]
      : []),
    ...(points.device > 0 && points.device <= MAX_PIECES_FOR_ALLOCATIONS
      ? [unmapped("allocations", singleFault("alloc", 0))]
      : []),
  ];
}

/** The single faults that `edgeFaults` passes over. */
export function innerFaults(study: BaselineRun): RealFaults[] {
  const edges = new Set(edgeFaults(study).map(({ faults }) => JSON.stringify(faults)));
  const all = (["page", "device"] as const).flatMap((kind) =>
    upTo(study.points[kind]).map((index) => singleFault(kind, index)),
  );
  return all
    .filter((faults) => !edges.has(JSON.stringify(faults)))
    .map((faults) => ({ sort: "inner", faults, badAccess: "unmapped" }));
}

/** The trial with these faults in the I/O that was studied. */
export function struck(
  testCase: TestCase,
  { workload: { call } }: BaselineRun,
  { faults, badAccess }: RealFaults,
): TestCase {
  return { ...testCase, badAccess, rows: testCase.rows.map((row) => (row === call ? row.copy({ faults }) : row)) };
}

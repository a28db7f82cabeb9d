import { type FaultPoint, type PointClass, pointsIn, secondBufferPage } from "../analysis/sweep/faults.js";
import type { BaselineRun } from "../analysis/sweep/prober.js";
import { BIO_MAX_VECS } from "../model/bio/bio.js";
import { apiTraits } from "../workload/apis.js";
import { type Faults, NO_FAULTS, singleFault } from "../workload/faults.js";
import type { FaultSite, Position } from "./goals.js";
import type { BadAccess } from "./host/guest-memory.js";
import type { TestCase } from "./test-case.js";

/** Failing each allocation of an I/O in more pieces would only repeat the same paths. */
const MAX_PIECES_FOR_ALLOCATIONS = 4;

/** Faults that a real kernel can be given. */
export interface GuestFaults {
  site: FaultSite;
  faults: Faults;
  badAccess: BadAccess;
}

const positionOf = (index: number, count: number): Position =>
  index === 0 ? "first" : index === count - 1 ? "last" : "inner";

function siteOf([kind, index]: FaultPoint, { workload: { call }, points }: BaselineRun): FaultSite {
  if (kind === "device") return { kind: "request", position: positionOf(index, points.device) };
  const position =
    call.iovCount > 1 && index === secondBufferPage(call) ? "next-iovec" : positionOf(index, points.page);
  return { kind: "page", position, isInLaterBio: index >= BIO_MAX_VECS };
}

const unmapped = (site: FaultSite, faults: Faults): GuestFaults => ({ site, faults, badAccess: "unmapped" });

/** A guest cannot choose the order of completion, so these are all its combinations. It fails every allocation in turn. */
function combinedFaults({ points }: BaselineRun): GuestFaults[] {
  const combined: GuestFaults[] = [];
  if (points.device > 1) combined.push(unmapped({ kind: "most-requests" }, { ...NO_FAULTS, pieces: [0, 1] }));
  if (points.page > 1 && points.device > 0)
    combined.push(unmapped({ kind: "page", withRequest: true }, { ...NO_FAULTS, page: points.page - 1, pieces: [0] }));
  if (points.device > 0 && points.device <= MAX_PIECES_FOR_ALLOCATIONS)
    combined.push(unmapped({ kind: "allocations" }, singleFault("alloc", 0)));
  return combined;
}

/** One class of the sweep's fault points, as a guest can fail them. With the ends come those that only a guest has. */
export function guestFaultsIn(pointClass: PointClass, baseline: BaselineRun): GuestFaults[] {
  const { call } = baseline.workload;
  // A registration pins, though the I/O does not.
  const page =
    apiTraits(call.api).pages === "registered" && pointClass !== "inner" ? call.pageCount() : baseline.points.page;
  const inGuest = { ...baseline, points: { ...baseline.points, alloc: 0, page } };
  const singles = Array.from(pointsIn(pointClass, inGuest), (point) =>
    unmapped(siteOf(point, inGuest), singleFault(...point)),
  );
  if (pointClass !== "ends") return singles;
  const readOnly = singles
    .filter(({ faults }) => faults.page === 0 || faults.page === page - 1)
    .map((single): GuestFaults => ({ ...single, badAccess: "read-only" }));
  return [...singles, ...readOnly, ...combinedFaults(baseline)];
}

/** The test case with these faults in the baseline's I/O. */
export function withFaults(
  testCase: TestCase,
  { workload: { call } }: BaselineRun,
  { faults, badAccess }: GuestFaults,
): TestCase {
  return { ...testCase, badAccess, rows: testCase.rows.map((row) => (row === call ? row.copy({ faults }) : row)) };
}

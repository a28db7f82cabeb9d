import { InputError } from "../../base/errors.js";
import { PAGE_BYTES, roundDown, roundUp } from "../../base/units.js";
import { isSameViolation, type Violation } from "../../check/finding.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { System } from "../../model/system.js";
import { apiTraits } from "../../workload/apis.js";
import { batchOf, type Call, OWN_BUFFER } from "../../workload/call.js";
import type { Faults } from "../../workload/faults.js";
import { ShrinkSearch } from "./shrink-search.js";

/** Shrinking stops after replaying about this many pages, and keeps the smallest trace so far. */
const BUDGET_PAGES = 10_000_000;
const PAGES_PER_ATTEMPT = 500;

type Trace = Call[][];

/** The list without its first half, its second, each quarter, and so on down to each item. */
function* withoutParts<T>(items: readonly T[]): Generator<T[]> {
  for (let size = Math.ceil(items.length / 2); size > 0; size = size === 1 ? 0 : Math.ceil(size / 2)) {
    for (let at = 0; at < items.length; at += size) yield items.toSpliced(at, size);
  }
}

/** In whole units, the smallest first. */
function* smallerValues(value: number, unit: number): Generator<number> {
  for (let step = roundDown(value, unit); step >= unit; step = roundDown(step / 2, unit)) yield value - step;
}

function* fewerFaults(faults: Faults): Generator<Faults> {
  if (faults.order !== null) yield { ...faults, order: null };
  if (faults.alloc) yield { ...faults, alloc: false };
  if (faults.page !== null) yield { ...faults, page: null };
  for (const pieces of withoutParts(faults.pieces)) yield { ...faults, pieces };
}

function* earlierFaults(faults: Faults): Generator<Faults> {
  for (const page of smallerValues(faults.page ?? 0, 1)) yield { ...faults, page };
  for (const [at, piece] of faults.pieces.entries()) {
    for (const earlier of smallerValues(piece, 1)) yield { ...faults, pieces: faults.pieces.with(at, earlier) };
  }
  if (Array.isArray(faults.order))
    for (const order of withoutParts<number>(faults.order)) if (order.length > 0) yield { ...faults, order };
}

function* simplerCalls(call: Call, blockBytes: number): Generator<Call> {
  const buffers = call.buffers();
  for (const faults of fewerFaults(call.faults)) yield call.copy({ faults });
  if (call.flags !== 0 || call.device !== 0) yield call.copy({ flags: 0, device: 0 });
  if (call.offsetBytes !== 0) yield call.copy({ offsetBytes: 0 });
  const { queue, pages } = apiTraits(call.api);
  if (queue !== null && pages === "user") yield call.copy({ api: "sync" });
  if (call.iovCount > 0 && call.movesData) yield call.withBuffers([[OWN_BUFFER, call.lengthBytes]]);
  // Many small buffers may only have been a way to many pages.
  if (call.iovCount > 2 && call.movesData)
    yield call.withBuffers([[OWN_BUFFER, roundUp(call.pageCount() * PAGE_BYTES, blockBytes)]]);
  function* reshaped(smaller: [number, number][]): Generator<Call> {
    const changed = call.withBuffers(smaller);
    yield changed;
    // The removed pages may have lain before the faulty one.
    const lostPages = call.pageCount() - changed.pageCount();
    const { page } = call.faults;
    if (page !== null && lostPages > 0)
      yield changed.copy({ faults: { ...call.faults, page: Math.max(0, page - lostPages) } });
  }
  for (const fewer of withoutParts(buffers)) if (fewer.length > 0) yield* reshaped(fewer);
  for (const [index, [address, lengthBytes]] of buffers.entries()) {
    for (const shorterBytes of smallerValues(lengthBytes, blockBytes))
      if (shorterBytes > 0) yield* reshaped(buffers.with(index, [address, shorterBytes]));
    for (const shorterBytes of address === OWN_BUFFER ? [] : smallerValues(lengthBytes, PAGE_BYTES)) {
      if (shorterBytes > 0) yield* reshaped(buffers.with(index, [address + lengthBytes - shorterBytes, shorterBytes]));
    }
  }
  for (const faults of earlierFaults(call.faults)) yield call.copy({ faults });
}

export function* simplerTraces(trace: Trace, blockBytes: number): Generator<Trace> {
  yield* withoutParts(trace);
  for (const [at, batch] of trace.entries()) {
    for (const fewer of withoutParts(batch)) if (fewer.length > 0) yield trace.with(at, fewer);
    for (const [row, call] of batch.entries()) {
      for (const simpler of simplerCalls(call, blockBytes)) {
        if ((simpler.faults.page ?? -1) < simpler.pageCount()) yield trace.with(at, batch.with(row, simpler));
      }
    }
  }
}

export function shows(trace: Trace, sought: Violation, system: System): boolean {
  const engine = new ModelEngine(system);
  let shown = false;
  try {
    for (const batch of trace) {
      const { ios, bufferViolations } = engine.run(batchOf(batch));
      shown ||= [...ios.inUse(), ...bufferViolations].some(({ violations }) =>
        violations.some((found) => isSameViolation(found, sought)),
      );
    }
  } catch (error) {
    // A smaller trace may not fit the extents, or may make a patch throw.
    if (error instanceof InputError) return false;
    throw error;
  }
  return shown;
}

/** The smallest trace that still shows the violation: no row, iovec or block can be taken from it. */
export function shrink(witness: Trace, sought: Violation, system: System, effortPages = BUDGET_PAGES): Trace {
  let leftPages = effortPages;
  const search = new ShrinkSearch(witness, {
    simplerThan: (trace) => simplerTraces(trace, system.limits.logicalBlockBytes),
    isSpent(next): boolean {
      leftPages -= next.flat().reduce((pages, call) => pages + call.pageCount(), PAGES_PER_ATTEMPT);
      return leftPages < 0;
    },
  });
  return search.run((trace) => shows(trace, sought, system));
}

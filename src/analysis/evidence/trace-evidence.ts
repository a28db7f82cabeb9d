import type { BuiltSystem } from "../../engine/load-system.js";
import type { IoOutcome, Outcome } from "../../engine/outcome.js";
import type { Differences, Mismatches } from "../../results/stats.js";
import type { Call } from "../../workload/call.js";
import { failsAnything } from "../../workload/faults.js";
import { isShown, observedOf } from "../../workload/observed.js";
import { Comparison, isSameResult, resultName } from "./comparison.js";
import { RequestMatcher } from "./requests.js";
import { likelyCause } from "./results.js";

type FirstMismatch = Omit<Mismatches, "total">;

/** `ioNumber` counts the replay's I/Os from 1. */
function placeOf(
  { file, line }: Call,
  ioNumber: number | null,
): Pick<FirstMismatch, "first_file" | "first_line" | "first_io"> {
  return { first_file: file, first_line: line, ...(ioNumber !== null && { first_io: ioNumber }) };
}

/** Compares the model with the results and requests that a trace shows, I/O by I/O. */
export class TraceEvidence {
  private readonly results = new Comparison<FirstMismatch>();
  private readonly requests = new Comparison<FirstMismatch>();
  private readonly matcher = new RequestMatcher();
  private splitDifferently = 0;
  private splitIos = 0;

  /** With `injectsFaults`, an I/O may fail because it merged with a faulty one. With `only`, just that row is compared. */
  constructor(private readonly options: { injectsFaults?: boolean; only?: Call } = {}) {}

  see(outcome: Outcome, system: BuiltSystem, iosBefore: number): void {
    const { ios } = outcome;
    const { only } = this.options;
    let isMatched = false;
    for (let index = 0; index < ios.used; index++) {
      const io = ios.items[index];
      if (io.call.observed === null || (only !== undefined && io.call !== only)) continue;
      const ioNumber = only ? null : iosBefore + index + 1;
      this.compareResult(io, system, ioNumber);
      if (observedOf(io.call).bio === null) continue;
      if (!isMatched) this.matcher.begin(outcome);
      isMatched = true;
      this.compareRequests(outcome, index, system, ioNumber);
    }
  }

  private compareResult(io: IoOutcome, system: BuiltSystem, ioNumber: number | null): void {
    const { call } = io;
    const { result, bio, resultFit } = observedOf(call);
    // A capture gives no result for an I/O that succeeded, and that matters only if the model fails it.
    const isKnownGood = bio?.showsResult && io.failedByDevice && !this.options.injectsFaults;
    const real = result || (isKnownGood ? String(call.lengthBytes) : "");
    if (real === "" || (failsAnything(call.faults) && resultFit === null)) return;
    if (isSameResult(real, io, bio !== null)) this.results.addMatch(io.usedFittedEnd ? "file_end" : resultFit);
    else {
      const model = resultName(io.result);
      this.results.addDifference(() => ({ ...placeOf(call, ioNumber), real, model, cause: likelyCause(io, system) }));
    }
  }

  private compareRequests(outcome: Outcome, index: number, system: BuiltSystem, ioNumber: number | null): void {
    const { call } = outcome.ios.items[index];
    const { bio, requestsFit } = observedOf(call);
    if (bio === null || !(bio.showsOnlySplits || isShown(bio)) || call.faults.alloc || call.faults.page !== null)
      return;
    if (bio.first !== bio.last) this.splitIos++;
    const differsIn = this.matcher.differenceIn(outcome, index, bio);
    if (differsIn === null) {
      this.requests.addMatch(requestsFit);
      return;
    }
    if (differsIn === "splits") this.splitDifferently++;
    const describe = (): FirstMismatch => ({
      ...placeOf(call, ioNumber),
      ...this.matcher.describe(differsIn, outcome, index, bio, system),
    });
    this.requests.addDifference(describe);
  }

  figures(): Differences {
    const { results, requests } = this;
    if (results.isEmpty && requests.isEmpty) return {};
    return {
      evidence: { results: results.matches, requests: requests.matches },
      ...(results.differing > 0 && { mismatches: { total: results.differing, ...results.found[0] } }),
      ...(requests.differing > 0 && {
        request_mismatches: {
          total: requests.differing,
          ...requests.found[0],
          cut: this.splitDifferently,
          split_ios: this.splitIos,
        },
      }),
    };
  }
}

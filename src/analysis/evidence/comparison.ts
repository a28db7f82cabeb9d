import { increment, sortedCounts } from "../../base/counts.js";
import { DRIVER_ERRNO, errnoName } from "../../base/errno.js";
import type { IoOutcome } from "../../engine/outcome.js";
import type { FittedInput } from "../../workload/observed.js";

/** One way in which the model differs from a real kernel, in words. */
export interface Difference {
  real: string;
  model: string;
}

const DRIVER_ERRORS = Object.values(DRIVER_ERRNO).map(errnoName);

/** Bytes, or the name of an errno. */
export const resultName = (result: number): string => (result < 0 ? errnoName(result) : String(result));

/**
 * Drivers have many errors for a failed request, and the model's disk has only EIO. `isFromDisk` says that the real
 * error is known to be a driver's, whichever it is.
 */
export function isSameResult(real: string, { result, failedByDevice }: IoOutcome, isFromDisk = false): boolean {
  if (real === resultName(result)) return true;
  return failedByDevice && result < 0 && (isFromDisk ? real.startsWith("E") : DRIVER_ERRORS.includes(real));
}

/**
 * Counts where the model matches a real kernel: in a trace's results, a capture's requests or a guest's batches.
 * Only a prediction can agree, so matches that needed a fitted input are counted separately.
 */
export class Comparison<Found> {
  predicted = 0;
  differing = 0;
  /** The first differences. */
  readonly found: Found[] = [];
  private readonly fitted = new Map<FittedInput, number>();

  constructor(private readonly maxFound = 1) {}

  addMatch(fitted: FittedInput | null = null): void {
    if (fitted === null) this.predicted++;
    else increment(this.fitted, fitted, 1);
  }

  /** `describe` is called only for the first `maxFound` differences. */
  addDifference(describe: () => Found): void {
    if (this.differing++ < this.maxFound) this.found.push(describe());
  }

  get matches(): { predicted: number; fitted: Record<string, number> } {
    return { predicted: this.predicted, fitted: sortedCounts(this.fitted) };
  }

  get isEmpty(): boolean {
    return this.predicted + this.differing + this.fitted.size === 0;
  }
}

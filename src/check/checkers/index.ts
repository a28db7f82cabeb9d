import type { Checker } from "../checker.js";
import { AllocationBalance } from "./allocation-balance.js";
import { IteratorDrift } from "./iterator-drift.js";
import { LostError } from "./lost-error.js";
import { LostRead } from "./lost-read.js";
import { PageBalance } from "./page-balance.js";
import { SizeMismatch } from "./size-mismatch.js";
import { Warnings } from "./warnings.js";

/** An I/O's violations are listed as they are found and, at its end, in this order. */
export const CHECKERS: readonly Checker[] = [
  SizeMismatch,
  IteratorDrift,
  Warnings,
  LostRead,
  LostError,
  AllocationBalance,
  PageBalance,
];

import type { Checker } from "../checker.js";
import { AllocationBalance } from "./allocation-balance.js";
import { BadRequest } from "./bad-request.js";
import { BytesReported } from "./bytes-reported.js";
import { EarlyRelease } from "./early-release.js";
import { IteratorDrift } from "./iterator-drift.js";
import { LostError } from "./lost-error.js";
import { LostRead } from "./lost-read.js";
import { PageBalance } from "./page-balance.js";
import { RegisteredBalance } from "./registered-balance.js";
import { SizeMismatch } from "./size-mismatch.js";
import { UseAfterFree } from "./use-after-free.js";
import { Warnings } from "./warnings.js";
import { WrongData } from "./wrong-data.js";

/** An I/O's violations are listed as they are found and, at its end, in this order. */
export const CHECKERS: readonly Checker[] = [
  SizeMismatch,
  IteratorDrift,
  Warnings,
  LostRead,
  LostError,
  AllocationBalance,
  PageBalance,
  RegisteredBalance,
];

/** These checkers walk every page of every request, and only a change to the kernel can break their rules. */
export const THOROUGH_CHECKERS: readonly Checker[] = [WrongData, BadRequest, EarlyRelease, UseAfterFree, BytesReported];

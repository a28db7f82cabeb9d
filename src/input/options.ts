import { choose, keysOf } from "../base/choice.js";
import { checkWhole, parseDuration, TIME_UNIT_SECONDS, type TimeUnit } from "../base/quantity.js";
import { MAX_BATCH_ROWS } from "../workload/limits.js";

/** In order of preference. */
export const STAGES = ["queue", "insert", "issue", "complete"] as const;
export type Stage = (typeof STAGES)[number];

export const SIZE_UNIT_BYTES = { bytes: 1, sectors: 512, kib: 1024, pages: 4096 } as const;
export type SizeUnit = keyof typeof SIZE_UNIT_BYTES;

/** How a trace is read. Each is the command-line option of the same name. */
export interface ReadOptions {
  inputFormat?: string;
  /** For any other CSV, such as `op=2,offset=3:sectors,length=4`. */
  columns?: string;
  timeUnit?: TimeUnit;
  offsetUnit?: SizeUnit;
  lengthUnit?: SizeUnit;
  /** Which events of a block-level trace to replay. */
  stage?: Stage;
  /** In strace output, descriptors whose `open` is not shown count as O_DIRECT. */
  assumeDirect?: boolean;
  onlyDevice?: string;
  head?: number;
  batch?: number;
  /** A time with its unit, such as `100us`. */
  batchWindow?: string;
  skipBadLines?: boolean;
  onWarning?: (message: string) => void;
}

export const READ_OPTIONS = [
  "inputFormat",
  "columns",
  "timeUnit",
  "offsetUnit",
  "lengthUnit",
  "stage",
  "assumeDirect",
  "onlyDevice",
  "head",
  "batch",
  "batchWindow",
  "skipBadLines",
] as const satisfies (keyof ReadOptions)[];

export function checkReadOptions(options: ReadOptions): void {
  checkWhole("--head", options.head, 1, Number.MAX_SAFE_INTEGER);
  checkWhole("--batch", options.batch, 1, MAX_BATCH_ROWS);
  if (options.batchWindow !== undefined) parseDuration(options.batchWindow, "--batch-window");
  if (options.stage !== undefined) choose("stage", options.stage, STAGES);
  if (options.timeUnit !== undefined) choose("time unit", options.timeUnit, keysOf(TIME_UNIT_SECONDS));
  for (const unit of [options.offsetUnit, options.lengthUnit]) {
    if (unit !== undefined) choose("size unit", unit, keysOf(SIZE_UNIT_BYTES));
  }
}

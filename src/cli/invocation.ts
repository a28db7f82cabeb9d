import type { Options } from "../input/config/options.js";
import type { PatchWatch } from "../kernels/apply.js";
import type { GroupKey } from "../results/stats.js";

export type OutputFormat = "text" | "json" | "markdown" | "html" | "junit" | "sarif";

/** Every option of every command, as parsed. Plain data, so that it can go to a worker thread. */
export interface Flags extends Omit<Options, "limits" | "patches" | "device" | "onWarning"> {
  device?: string;
  limit?: string[];
  patch?: string[];
  output?: string;
  format?: OutputFormat;
  detail?: string;
  saveDevice?: string;
  strict?: boolean;
  baseline?: string;
  sarifLocation?: string;
  shard?: string;
  jobs?: number;
  budget?: number;
  line?: number;
  nth?: number;
  allSteps?: boolean;
  failOn?: string[];
  allowNewFindings?: boolean;
  gate?: number;
  vary?: string[];
  count?: number;
  by?: GroupKey;
  steady?: boolean;
  pid?: number;
  seconds?: number;
  recorder?: "own" | "strace";
  boot?: string[];
  bootArgs?: string[];
  to?: "csv" | "c";
}

export interface Invocation {
  command: string;
  operands: string[];
  flags: Flags;
}

/** Returns the exit code. */
export type Command = (invocation: Invocation, watch?: PatchWatch) => Promise<number>;

export const EXIT = { done: 0, finding: 1, badInput: 2, internal: 70 } as const;

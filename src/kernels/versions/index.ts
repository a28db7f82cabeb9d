import type { Kernel } from "../../model/kernel.js";
import { V4_17 } from "./v4-17.js";
import { V4_19 } from "./v4-19.js";
import { V5_10 } from "./v5-10.js";
import { V5_15 } from "./v5-15.js";
import { V6_1 } from "./v6-1.js";
import { V6_6 } from "./v6-6.js";
import { V6_12 } from "./v6-12.js";
import { V6_18 } from "./v6-18.js";
import { V7_1 } from "./v7-1.js";

/** From each of these releases on, the model that is nearest in behaviour. To add a version, add its row. */
export const NEAREST_MODELS: readonly [firstRelease: string, kernel: Kernel][] = [
  ["0.0.0", V4_17],
  ["4.14.60", V4_19],
  ["4.15.0", V4_17],
  ["4.17.12", V4_19],
  ["5.1.0", V5_10],
  ["5.12.0", V5_15],
  ["6.0.0", V6_1],
  ["6.5.0", V6_6],
  ["6.12.0", V6_12],
  ["6.18.0", V6_18],
  ["7.0.0", V7_1],
];

/** Oldest first. Each has its known leaks fixed: the bugs are patches. */
export const KERNELS: readonly Kernel[] = [...new Set(NEAREST_MODELS.map(([, kernel]) => kernel))];

export const VERSIONS = KERNELS.map(({ version }) => version);

export const DEFAULT_KERNEL = V6_12.version;

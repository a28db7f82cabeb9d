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

/** Each with its known leaks fixed: the bugs are patches. */
export const KERNELS: readonly Kernel[] = [V4_17, V4_19, V5_10, V5_15, V6_1, V6_6, V6_12, V6_18, V7_1];

export const VERSIONS = KERNELS.map(({ version }) => version);

export const DEFAULT_KERNEL = V6_12.version;

export const EVIDENCE = {
  recordings: "checked against recordings of the real kernel",
  source: "modelled from source, not checked against a real kernel",
  boot: "the model that the booted kernel is compared with",
} as const;

import type { Kernel } from "../../model/kernel.js";
import { V5_10 } from "./v5-10.js";

export const V5_15: Kernel = {
  ...V5_10,
  version: "5.15",
  slots: "slab-sizes",
  kernelPages: "borrow",
  plugMaxRequests: 32,
  plugMaxRequestsSeveralQueues: 64,
};

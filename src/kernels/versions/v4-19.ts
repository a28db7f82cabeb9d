import type { Kernel } from "../../model/kernel.js";
import { V4_17 } from "./v4-17.js";

export const V4_19: Kernel = {
  ...V4_17,
  version: "4.19",
  fill: "loop",
  chunkCap: "edge-and-max-sectors",
};

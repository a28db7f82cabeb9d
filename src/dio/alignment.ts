import { EINVAL } from "../base/errno.js";
import { remainder } from "../base/units.js";
import type { Dio } from "./dio.js";

/** blkdev_dio_invalid. Fails the I/O with EINVAL, and says so, unless what is left of it is aligned. */
export function rejectsMisaligned(dio: Dio, offsetBytes: number): boolean {
  const { kernel, limits } = dio.system;
  const { iter } = dio;
  const blockMask = limits.logicalBlockBytes - 1;
  let rule: "offset" | "length" | "address" | null;
  if (remainder(offsetBytes, limits.logicalBlockBytes) !== 0) rule = "offset";
  else if (kernel.alignment === "dma-when-splitting") rule = iter.countBytes & blockMask ? "length" : null;
  else rule = iter.misalignment(kernel.alignment === "dma" ? limits.dmaAlignmentMask : blockMask, blockMask);
  if (rule !== null) dio.fail(EINVAL, rule);
  return rule !== null;
}

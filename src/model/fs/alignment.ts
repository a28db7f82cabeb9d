import { EINVAL } from "../../base/errno.js";
import { remainder } from "../../base/units.js";
import type { Kiocb } from "../kiocb.js";

/** blkdev_dio_invalid. Fails the I/O with EINVAL, and says so, unless what is left of it is aligned. */
export function rejectsMisaligned(io: Kiocb, offsetBytes: number): boolean {
  const { kernel } = io.task;
  const { limits } = io.device;
  const { iter } = io;
  const blockMask = limits.logicalBlockBytes - 1;
  let rule: "offset" | "length" | "address" | null;
  if (remainder(offsetBytes, limits.logicalBlockBytes) !== 0) rule = "offset";
  else if (kernel.alignment === "dma-when-splitting") rule = iter.countBytes & blockMask ? "length" : null;
  else rule = iter.misalignment(kernel.alignment === "dma" ? limits.dmaAlignmentMask : blockMask, blockMask);
  if (rule !== null) io.fail(EINVAL, rule);
  return rule !== null;
}

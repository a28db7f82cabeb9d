import { EINVAL } from "../../base/errno.js";
import { remainder } from "../../base/units.js";
import type { Misalignment } from "../iter/iov-iter.js";
import type { Kiocb } from "../kiocb.js";

function memoryMisalignment({ task, device: { limits }, iter }: Kiocb): Misalignment | null {
  const { alignment } = task.kernel;
  const blockMask = limits.logicalBlockBytes - 1;
  if (alignment === "dma") return iter.misalignment(limits.dmaAlignmentMask, blockMask, "checked");
  return alignment === "block-size" ? iter.misalignment(blockMask, blockMask, "passed over") : null;
}

/** Fails the I/O with EINVAL, and says so, unless these are whole blocks. */
export function rejectsPartialBlocks(io: Kiocb, offsetBytes: number, lengthBytes: number): boolean {
  const { logicalBlockBytes } = io.device.limits;
  if (remainder(offsetBytes, logicalBlockBytes) !== 0) io.fail(EINVAL, "offset");
  else if (lengthBytes & (logicalBlockBytes - 1)) io.fail(EINVAL, "length");
  else return false;
  return true;
}

/** blkdev_dio_invalid: the same, and what is left of the buffers must be aligned too. */
export function rejectsMisaligned(io: Kiocb, offsetBytes: number, lengthBytes: number): boolean {
  if (rejectsPartialBlocks(io, offsetBytes, lengthBytes)) return true;
  const rule = memoryMisalignment(io);
  if (rule !== null) io.fail(EINVAL, rule);
  return rule !== null;
}

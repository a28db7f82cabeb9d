import { hex } from "../../base/human.js";
import { PAGE_BYTES, SECTOR_BYTES } from "../../base/units.js";
import type { IoOutcome } from "../../engine/outcome.js";
import { ERROR_RULES } from "../../model/exits.js";
import { RECORDED_FILES } from "../../model/fs/recorded-files.js";
import type { System } from "../../model/system.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";
import { observedOf } from "../../workload/observed.js";

const REAL_CAUSES: Readonly<Record<string, string>> = {
  EFAULT: "a buffer was not mapped, or not writable",
  EBADF: "the file was not open for that",
  ENOSPC: "the file system was full",
  EDQUOT: "the quota was used up",
  EFBIG: "the file would have passed a limit on its size, such as ulimit -f",
  EIO: "the disk failed it",
  EPERM: "the file or device may not be written",
  EROFS: "the file system had become read-only",
  EOPNOTSUPP: "the file or disk does not support one of the call's flags, or polling",
};

/** The likely cause of a real EINVAL that the model does not give. */
function einvalCause(call: Call): string {
  const buffers = call.buffers();
  const isWhole = (sizeBytes: number): boolean => sizeBytes % PAGE_BYTES === 0;
  const misaligned = buffers.find(([address]) => address !== OWN_BUFFER && address % SECTOR_BYTES !== 0);
  if (misaligned)
    return `the buffer's address ${hex(misaligned[0])} is not aligned enough for the real disk's dma_alignment, or for a kernel before 6.0`;
  if (
    !isWhole(call.offsetBytes) ||
    !buffers.every(([address, length]) => isWhole(length) && isWhole(Math.max(0, address)))
  )
    return "the offset, a length or an address is not a multiple of 4,096, which the real logical_block_size or file system may need";
  return buffers.some(([address]) => address === OWN_BUFFER)
    ? "offset and length are aligned, so suspect the buffer's address, which the trace hides (bioreplay record shows it)"
    : "everything is page-aligned, so the file may not support direct I/O or one of the call's flags";
}

/** The likely reason why an I/O's real result differs from the model's. */
export function likelyCause({ call, result, rule }: IoOutcome, { files }: System): string {
  const { result: real, bio } = observedOf(call);
  if (real === "") return "the real disk has no bad sector there, or the I/O shared no request with one that failed";
  const realBytes = Number(real);
  if (bio !== null && Number.isNaN(realBytes)) return "the disk or its driver failed the request";
  if (real === "EINVAL" && result >= 0) return einvalCause(call);
  if (Number.isNaN(realBytes)) return REAL_CAUSES[real] ?? "the model has no such error";
  if (result < 0) return `in the model ${ERROR_RULES[rule ?? "patch"]}, and the real disk or kernel allowed that`;
  if (call.op === "write" && realBytes < result) return "the file system was full, or the file met a limit on its size";
  if (files === RECORDED_FILES) return "the file's size changed during the call, or part of the buffer was not mapped";
  return "the file or device had a different size: check that --extents or --device gives the size at the time of the trace";
}

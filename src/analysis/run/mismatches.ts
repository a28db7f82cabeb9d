import { errnoName } from "../../base/errno.js";
import type { IoOutcome } from "../../engine/outcome.js";
import { ERROR_RULES } from "../../model/exits.js";
import { RECORDED_FILES } from "../../model/fs/recorded-files.js";
import type { System } from "../../model/system.js";
import type { Mismatches } from "../../results/stats.js";
import { failsAnything } from "../../workload/faults.js";

const REAL_CAUSES: Readonly<Record<string, string>> = {
  EINVAL:
    "the real disk or file system needs stricter alignment: check --kernel, the device's dma_alignment and logical_block_size, and the buffers' addresses",
  EFAULT: "a buffer was not mapped, or not writable",
  EBADF: "the file was not open for that",
  ENOSPC: "the file system was full",
  EDQUOT: "the quota was used up",
  EFBIG: "the file would have passed a limit on its size, such as ulimit -f",
  EIO: "the disk failed it",
  EPERM: "the file or device may not be written",
  EROFS: "the file system had become read-only",
  EOPNOTSUPP: "the file or disk does not take one of the call's flags, or polling",
};

function likelyCause({ call, result, rule }: IoOutcome, { files }: System): string {
  const realBytes = Number(call.realResult);
  if (Number.isNaN(realBytes)) return REAL_CAUSES[call.realResult] ?? "the model has no such error";
  if (result < 0)
    return `in the model ${ERROR_RULES[rule ?? "patch"]}, and the real system allowed that: check --device and --kernel`;
  if (call.op === "write" && realBytes < result) return "the file system was full, or the file met a limit on its size";
  if (files === RECORDED_FILES) return "the file's size changed during the call, or part of the buffer was not mapped";
  return "the file or device had another size: check that --extents or --device has it as it then was";
}

/** Holds the model to the results that the trace shows, I/O by I/O. */
export class MismatchLog {
  private found: Mismatches | null = null;

  /** For an I/O that has a real result. */
  see(io: IoOutcome, system: System): void {
    const { call, result } = io;
    const modelled = result < 0 ? errnoName(result) : String(result);
    if (modelled === call.realResult || failsAnything(call.faults)) return;
    const place = { first_file: call.file, first_line: call.line };
    this.found ??= { total: 0, ...place, real: call.realResult, model: modelled, cause: likelyCause(io, system) };
    this.found.total++;
  }

  figures(): { mismatches?: Mismatches } {
    return this.found ? { mismatches: { ...this.found } } : {};
  }
}

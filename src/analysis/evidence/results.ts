import { errnoName } from "../../base/errno.js";
import { hex } from "../../base/human.js";
import { PAGE_BYTES, SECTOR_BYTES } from "../../base/units.js";
import type { IoOutcome } from "../../engine/outcome.js";
import { ERROR_RULES } from "../../model/exits.js";
import { RECORDED_FILES } from "../../model/fs/recorded-files.js";
import type { System } from "../../model/system.js";
import type { Mismatches } from "../../results/stats.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";
import { failsAnything } from "../../workload/faults.js";

const REAL_CAUSES: Readonly<Record<string, string>> = {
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

/** For an EINVAL that the model does not give. */
function refusalCause(call: Call): string {
  const buffers = call.buffers();
  const isWhole = (sizeBytes: number): boolean => sizeBytes % PAGE_BYTES === 0;
  const loose = buffers.find(([address]) => address !== OWN_BUFFER && address % SECTOR_BYTES !== 0);
  if (loose)
    return `the buffer's address ${hex(loose[0])} is too loosely aligned for the real disk's dma_alignment, or for a kernel before 6.0`;
  if (
    !isWhole(call.offsetBytes) ||
    !buffers.every(([address, length]) => isWhole(length) && isWhole(Math.max(0, address)))
  )
    return "the offset, a length or an address is no multiple of 4,096, which the real logical_block_size or file system may need";
  return buffers.some(([address]) => address === OWN_BUFFER)
    ? "offset and length are aligned, so suspect the buffer's address, which the trace hides (bioreplay record shows it)"
    : "all is aligned to a page, so the file may not take direct I/O or one of the call's flags";
}

function likelyCause({ call, result, rule }: IoOutcome, { files }: System): string {
  if (call.realResult === "")
    return "the real disk has no bad sector there, or the I/O shared no request with one that failed";
  const realBytes = Number(call.realResult);
  if (call.captured && Number.isNaN(realBytes)) return "the disk or its driver failed the request";
  if (call.realResult === "EINVAL" && result >= 0) return refusalCause(call);
  if (Number.isNaN(realBytes)) return REAL_CAUSES[call.realResult] ?? "the model has no such error";
  if (result < 0) return `in the model ${ERROR_RULES[rule ?? "patch"]}, and the real disk or kernel allowed that`;
  if (call.op === "write" && realBytes < result) return "the file system was full, or the file met a limit on its size";
  if (files === RECORDED_FILES) return "the file's size changed during the call, or part of the buffer was not mapped";
  return "the file or device had another size: check that --extents or --device has it as it then was";
}

/** Holds the model to the results that the trace shows, I/O by I/O. */
export class MismatchLog {
  private found: Mismatches | null = null;

  /** `number` counts the replay's I/Os from 1. */
  see(io: IoOutcome, system: System, number?: number): void {
    const { call, result } = io;
    const real = call.realResult || (call.captured?.showsResult && io.failedByDevice ? String(call.lengthBytes) : "");
    if (real === "") return;
    const modelled = result < 0 ? errnoName(result) : String(result);
    if (modelled === real || failsAnything(call.faults)) return;
    // Drivers have many errors, and the model's disk has one.
    if (call.captured && io.failedByDevice && call.realResult !== "") return;
    const place = { first_file: call.file, first_line: call.line, ...(number && { first_io: number }) };
    this.found ??= { total: 0, ...place, real, model: modelled, cause: likelyCause(io, system) };
    this.found.total++;
  }

  figures(): { mismatches?: Mismatches } {
    return this.found ? { mismatches: { ...this.found } } : {};
  }
}

import type { Call } from "../workload/call.js";

/** Holds the ends of files that short reads show to the other results of a trace. */
export class FileEnds {
  /** By device: the least size that the trace has shown, and the greatest. */
  private readonly leastBytes: number[] = [];
  private readonly mostBytes: number[] = [];

  /** For a row that really moved `returnedBytes`. False if its file cannot have the size that the earlier rows show. */
  fits({ op, device, offsetBytes, lengthBytes }: Call, returnedBytes: number): boolean {
    const { leastBytes, mostBytes } = this;
    const endBytes = offsetBytes + returnedBytes;
    const isShortRead = op === "read" && returnedBytes < lengthBytes;
    const isPastEnd = returnedBytes > 0 && endBytes > mostBytes[device];
    const isBeforeEnd = isShortRead && endBytes < leastBytes[device];
    if (returnedBytes > 0) leastBytes[device] = Math.max(endBytes, leastBytes[device] ?? 0);
    if (isShortRead || isPastEnd) mostBytes[device] = endBytes;
    return !isBeforeEnd && !(isPastEnd && op === "read");
  }
}

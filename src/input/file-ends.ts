import type { Call } from "../workload/call.js";
import { assumed, type Note, notSeen } from "../workload/notes.js";

const ENDS_AT_SHORT_READ = assumed(
  "end-at-short-read",
  "unless a size is given, a read that really came up short shows where its file ends",
);
const CONTRADICTED = notSeen("short-read-cause", "why a read was short, as other I/O reached further");

/** Fits the end of a file to each read that really came up short, and checks it against the trace's other results. */
export class FileEnds {
  /** By device: the least size that the trace has shown, and the greatest. */
  private readonly leastBytes: number[] = [];
  private readonly mostBytes: number[] = [];

  constructor(private readonly note: (note: Note, at?: Call) => void) {}

  /** For a row that really moved `returnedBytes`. */
  fit(call: Call, returnedBytes: number): void {
    const isShortRead = call.op === "read" && returnedBytes < call.lengthBytes;
    if (isShortRead) call.fileEndBytes = call.offsetBytes + returnedBytes;
    // A recording gives each file's size.
    if (call.recorded !== null) return;
    if (isShortRead) this.note(ENDS_AT_SHORT_READ);
    if (!this.isPossible(call, returnedBytes, isShortRead)) this.note(CONTRADICTED, call);
  }

  /** False if the file cannot have the size that the earlier rows show. */
  private isPossible({ op, device, offsetBytes }: Call, returnedBytes: number, isShortRead: boolean): boolean {
    const { leastBytes, mostBytes } = this;
    const endBytes = offsetBytes + returnedBytes;
    const isPastEnd = returnedBytes > 0 && endBytes > mostBytes[device];
    const isBeforeEnd = isShortRead && endBytes < leastBytes[device];
    if (returnedBytes > 0) leastBytes[device] = Math.max(endBytes, leastBytes[device] ?? 0);
    if (isShortRead || isPastEnd) mostBytes[device] = endBytes;
    return !isBeforeEnd && !(isPastEnd && op === "read");
  }
}

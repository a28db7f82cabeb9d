import type { Call } from "../workload/call.js";
import { assumed, type Note, notSeen } from "../workload/notes.js";

const ENDS_AT_SHORT_READ = assumed(
  "end-at-short-read",
  "unless a size is given, a real short read shows where its file ends",
);
const CONTRADICTED = notSeen("short-read-cause", "why a read was short, as other I/O reached further");

/** Infers the end of a file from each real short read, and checks it against the trace's other results. */
export class FileEnds {
  /** By device: the lower and upper bounds on the file's size that the trace has shown. */
  private readonly minSizeBytes: number[] = [];
  private readonly maxSizeBytes: number[] = [];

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
    const { minSizeBytes, maxSizeBytes } = this;
    const endBytes = offsetBytes + returnedBytes;
    const isPastEnd = returnedBytes > 0 && endBytes > maxSizeBytes[device];
    const isBeforeEnd = isShortRead && endBytes < minSizeBytes[device];
    if (returnedBytes > 0) minSizeBytes[device] = Math.max(endBytes, minSizeBytes[device] ?? 0);
    if (isShortRead || isPastEnd) maxSizeBytes[device] = endBytes;
    return !isBeforeEnd && !(isPastEnd && op === "read");
  }
}

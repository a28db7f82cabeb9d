import type { Kiocb } from "../kiocb.js";

/** A stretch of a target that lies in one piece: on the device, or nowhere. */
export type Stretch =
  { state: "mapped"; lengthBytes: number; deviceOffsetBytes: number } | { state: "hole"; lengthBytes: number };

/** A file or a raw device: where its bytes lie, and the rules by which they are read and written. It has no state. */
export interface Target {
  readonly kind: "raw-device" | "file";
  readonly sizeBytes: number;
  /** The stretch from `offsetBytes` to the next edge. */
  mapAt(offsetBytes: number): Stretch;
  /** read_iter and write_iter: sends the I/O's bios to `io.device`, or fails it. */
  submit(io: Kiocb): void;
}

export function meetsHole(target: Target, startBytes: number, endBytes: number): boolean {
  for (let atBytes = startBytes; atBytes < endBytes; ) {
    const stretch = target.mapAt(atBytes);
    if (stretch.state === "hole") return true;
    atBytes += stretch.lengthBytes;
  }
  return false;
}

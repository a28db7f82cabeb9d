import type { Call } from "../../workload/call.js";
import type { Kiocb } from "../kiocb.js";
import type { QueueLimits } from "../queue/limits.js";
import type { Shape } from "../shape/shape.js";

export type TargetKind = "raw-device" | "file";

/** A stretch of a target that lies in one piece. For a hole, the place is where a write would put it. */
export interface Stretch {
  state: "written" | "unwritten" | "hole";
  lengthBytes: number;
  deviceOffsetBytes: number;
}

/** A file or a raw device: where its bytes lie, and the rules by which they are read and written. */
export interface Target {
  readonly kind: TargetKind;
  /** Targets with one number lie on one block device. */
  readonly deviceNumber: number;
  readonly sizeBytes: number;
  /** The stretch from `offsetBytes` to the next edge, if that is within `wantedBytes`. */
  mapAt(offsetBytes: number, wantedBytes: number): Stretch;
  /** read_iter and write_iter: sends the I/O's bios to `io.device`, or fails it. */
  submit(io: Kiocb): void;
  /** What `submit`, and the device below, make of the row's offset. */
  declare(shape: Shape, call: Call, device: QueueLimits): void;
}

/** The stretches that these bytes lie in, each clipped to them. */
export function* stretchesOf(
  target: Pick<Target, "mapAt">,
  offsetBytes: number,
  lengthBytes: number,
): Generator<Stretch> {
  for (let doneBytes = 0; doneBytes < lengthBytes; ) {
    const stretch = target.mapAt(offsetBytes + doneBytes, lengthBytes - doneBytes);
    const pieceBytes = Math.min(stretch.lengthBytes, lengthBytes - doneBytes);
    yield { ...stretch, lengthBytes: pieceBytes };
    doneBytes += pieceBytes;
  }
}

import { roundUp } from "../../base/units.js";
import type { Call } from "../../workload/call.js";
import type { Kiocb } from "../kiocb.js";
import type { Shape } from "../shape/shape.js";
import { fileBlockBytes } from "./targets.js";

/** A target this large was given no size. */
const ENDLESS_BYTES = 2 ** 52;

export function declareShortRead(shape: Shape, call: Call): void {
  if (call.fileEndBytes !== null) shape.refuse("short-read");
}

/** Submits an I/O. If its target has no size, the file ends where the row says. */
export function submitToTarget(io: Kiocb): void {
  const { call, target, iter } = io;
  const roomBytes = call.fileEndBytes === null ? call.lengthBytes : call.fileEndBytes - call.offsetBytes;
  if (roomBytes >= call.lengthBytes || target.sizeBytes < ENDLESS_BYTES) {
    target.submit(io);
    return;
  }
  if (roomBytes > 0) {
    // A file is read to the end of its last block.
    const blockBytes = fileBlockBytes(io.task.system);
    iter.truncate(roundUp(call.offsetBytes + roomBytes, blockBytes) - call.offsetBytes);
    target.submit(io);
  }
  io.usedFittedEnd = true;
  io.roomBytes = Math.max(0, roomBytes);
  io.sizeBytes = Math.min(io.sizeBytes, io.roomBytes);
}

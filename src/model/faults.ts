import { ENOMEM } from "../base/errno.js";
import { LAST_PIECE } from "../workload/faults.js";
import type { Exit } from "./exits.js";
import type { Kiocb } from "./kiocb.js";

// A fault point calls one of these where it stands. That both applies the row's fault and makes the point known, so the
// sweep and --fault-rate find it by running the I/O.

/** Past the end of any I/O. */
export const NO_FAULT_BYTES = 2147483647;

/** An allocation. If it fails, so has the I/O, by the exit path `site`. */
export function mayFail(io: Kiocb, site: Exit): boolean {
  io.task.events.faultPointPassed(io, "alloc");
  if (!io.call.faults.alloc) return false;
  io.takeExit(site);
  io.fail(ENOMEM, "alloc");
  return true;
}

/** A pin call on user memory. Returns the position in the I/O of the page that cannot be pinned. */
export function mayFailPin(io: Kiocb): number {
  io.task.events.faultPointPassed(io, "page");
  return io.badPageAtBytes;
}

/** The device's work on one piece of the I/O. */
export function mayFailPiece(io: Kiocb, piece: number): boolean {
  const { pieces } = io.call.faults;
  io.task.events.faultPointPassed(io, "device");
  return pieces.length > 0 && (pieces.includes(piece) || (piece === io.pieces - 1 && pieces.includes(LAST_PIECE)));
}

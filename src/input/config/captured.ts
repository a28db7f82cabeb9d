import { InputError } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import { queueIn } from "./sysfs/queue.js";

export const CAPTURED = "captured";

/** Whether --device is the keyword `captured`, and not a device file or a copy of sysfs with that name. */
export function isCaptured(device: unknown): boolean {
  return device === CAPTURED && !statOf(CAPTURED)?.isFile() && queueIn(CAPTURED) === undefined;
}

export function noCaptureError(what: string): InputError {
  return new InputError(
    `--device captured fits limits to the requests in a block-level capture, and ${what}`,
    "Capture with blktrace or the block tracepoints, or give the disk: a preset, its /dev name or a paste of its sysfs queue.",
  );
}

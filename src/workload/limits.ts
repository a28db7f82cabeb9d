import { InputError } from "../base/errors.js";
import { count } from "../base/human.js";

/** These limits are well above real use. docs/formats.md lists them. */
export const MAX_LINE_BYTES = 4194304;
/** MAX_RW_COUNT: Linux moves no more in one call. */
export const MAX_IO_BYTES = 2147479552;
export const MAX_IOVECS = 1024;
export const MAX_BATCH_ROWS = 65536;
export const MAX_BATCH_IOVECS = 262144;
export const MAX_BATCH_BYTES = 17179869184;
/** Bios and the pieces of splits, which a batch keeps until it ends. The largest I/O, split into pages, fits. */
export const MAX_BATCH_BIOS = 600000;
/** Lower, as a patch gets a wrapper object for each bio, and each bio may have findings. */
export const MAX_PATCHED_BATCH_BIOS = 150000;
/** Rows in a pagemap or an extents file: 64 GiB in single pages. */
export const MAX_TABLE_ROWS = 16777216;
/** Bvecs in all registered buffers together: 64 GiB in single pages. */
export const MAX_REGISTERED_BVECS = 16777216;
/** Edges of the ranges that a trace writes in holes and unwritten extents. */
export const MAX_WRITTEN_EDGES = 16777216;
export const MAX_DEVICES = 65536;
/** Addresses lie below 2^52, the widest that any Linux port gives a process. */
export const ADDRESS_LIMIT = 4503599627370496;

/** Refuses a transfer that no kernel could have been asked for. */
export function checkExtent(offsetBytes: number, lengthBytes: number, movesData: boolean): void {
  if (movesData && lengthBytes > MAX_IO_BYTES) {
    throw new InputError(
      `an I/O of ${count(lengthBytes)} bytes is over Linux's limit of ${count(MAX_IO_BYTES)}`,
      "Check the unit of the length, or split the I/O.",
    );
  }
  if (offsetBytes + lengthBytes > Number.MAX_SAFE_INTEGER) {
    throw new InputError(
      "the I/O ends above 2^53 - 1 bytes, the largest exact integer",
      "Check the unit of the offset.",
    );
  }
}

export function tooManyIovecs(): InputError {
  return new InputError(`more than ${count(MAX_IOVECS)} iovecs, which is Linux's limit for one call`, "Split the I/O.");
}

export function tooManyBios(maxBios: number): InputError {
  return new InputError(
    `one batch is split into more than ${count(maxBios)} bios`,
    "Submit fewer I/Os at once, as with --batch, or check the device's max_sectors and chunk_sectors.",
  );
}

export function tooMuchRegistered(): InputError {
  return new InputError(
    `more than ${count(MAX_REGISTERED_BVECS)} pages or folios are registered at once`,
    "Register only what the trace uses, or give the huge pages that it had, as with --memory thp.",
  );
}

export function tooManyWrittenRanges(): InputError {
  return new InputError(
    "the trace has written too many separate ranges of holes and unwritten extents",
    "List the extents after the files have been written, or replay a part with --head.",
  );
}

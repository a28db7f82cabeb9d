import { closeSync, openSync, readSync, type Stats, statSync } from "node:fs";
import { InputError, messageOf } from "./errors.js";

const REASONS: Record<string, string> = {
  ENOENT: "no such file or folder",
  EACCES: "permission denied",
  EISDIR: "it is a folder",
  ENOTDIR: "part of the path is not a folder",
  ENOSPC: "the disk is full",
};

export function codeOf(error: unknown): string | undefined {
  return (error as { code?: string } | null)?.code;
}

export function fileError(verb: "read" | "write", file: string, error: unknown): InputError {
  const reason = REASONS[codeOf(error) ?? ""] ?? messageOf(error);
  return new InputError(`cannot ${verb} it: ${reason}`, "Check the path.", { file });
}

/** undefined for `-`, and for an input that is no path. */
export function statOf(input: string | object): Stats | undefined {
  try {
    return typeof input === "string" && input !== "-" ? statSync(input) : undefined;
  } catch {
    // Opening the file will say what is wrong with it.
    return undefined;
  }
}

/** Repeats a read or write on a descriptor that someone else made non-blocking. */
export function whenReady(transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
  }
}

export interface ByteRange {
  startBytes: number;
  endBytes: number;
}

/** A file, or standard input for `-`, in chunks. One buffer is reused, so a chunk is good only until the next. */
export function* fileChunks(path: string, chunkBytes: number, range?: ByteRange): Generator<Buffer> {
  let descriptor: number | undefined;
  try {
    const opened = path === "-" ? 0 : openSync(path, "r");
    descriptor = opened;
    const buffer = Buffer.allocUnsafe(chunkBytes);
    for (let doneBytes = 0; ; ) {
      const wantedBytes = range ? Math.min(chunkBytes, range.endBytes - range.startBytes - doneBytes) : chunkBytes;
      const position = range ? range.startBytes + doneBytes : null;
      const readBytes = whenReady(() => readSync(opened, buffer, 0, wantedBytes, position));
      if (readBytes === 0) return;
      doneBytes += readBytes;
      yield buffer.subarray(0, readBytes);
    }
  } catch (error) {
    throw fileError("read", path, error);
  } finally {
    if (descriptor !== undefined && path !== "-") closeSync(descriptor);
  }
}

import { closeSync, openSync, readSync, type Stats, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { InputError, messageOf } from "./errors.js";

const CHECK_PATH = "Check the path.";
const MAKE_ROOM = "Free some space, or write elsewhere.";

const REASONS: Record<string, [reason: string, remedy: string]> = {
  ENOENT: ["no such file or folder", CHECK_PATH],
  EACCES: ["permission denied", CHECK_PATH],
  EISDIR: ["it is a folder", CHECK_PATH],
  ENOTDIR: ["part of the path is not a folder", CHECK_PATH],
  EROFS: ["the file system is read-only", "Write elsewhere."],
  ENOSPC: ["the disk is full", MAKE_ROOM],
  EDQUOT: ["the disk quota is used up", MAKE_ROOM],
  EFBIG: ["the file would pass the limit on its size", "Raise ulimit -f, or write elsewhere."],
  EIO: ["the device reported an error", "Check the disk."],
};

export function codeOf(error: unknown): string | undefined {
  return (error as { code?: string } | null)?.code;
}

export function fileError(verb: "read" | "write", file: string, error: unknown): InputError {
  const [reason, remedy] = REASONS[codeOf(error) ?? ""] ?? [messageOf(error), CHECK_PATH];
  return new InputError(`cannot ${verb} it: ${reason}`, remedy, { file });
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

/** The file that a shell would run for this name. */
export function programPath(name: string): string | undefined {
  const folders = name.includes("/") ? [""] : (process.env.PATH ?? "").split(delimiter);
  return folders.map((folder) => join(folder, name)).find((path) => statOf(path)?.isFile());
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

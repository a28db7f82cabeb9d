import {
  accessSync,
  closeSync,
  constants,
  fchmodSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError } from "../base/errors.js";
import { codeOf, fileError, statOf, whenReady } from "../base/files.js";

const STDOUT = 1;
const FLUSH_CHARACTERS = 65536;

/** The reader has gone, as `head` does. There is nothing more to say. */
export class PipeClosed extends Error {}

export function writeAll(descriptor: number, text: string): void {
  const bytes = Buffer.from(text);
  for (let doneBytes = 0; doneBytes < bytes.length; )
    doneBytes += whenReady(() => writeSync(descriptor, bytes, doneBytes));
}

export function isStdout(path: string | undefined): path is undefined | "-" {
  return path === undefined || path === "-";
}

/** Where a file is written until it is whole. null for a pipe or device, which cannot be replaced. */
export function partialPathOf(path: string): string | null {
  const stat = statOf(path);
  if (stat && (!stat.isFile() || /^\/(dev|proc)\/(std|fd|self)/.test(path))) return null;
  const target = stat ? realpathSync(path) : path;
  return join(dirname(target), `.${basename(target).slice(0, 100)}.${process.pid}.partial`);
}

/** Refuses, before any work is done, an output that cannot be written or that would replace an input. */
export function checkOutput(path: string | undefined, inputs: readonly (string | undefined)[]): void {
  if (isStdout(path)) return;
  const stat = statOf(path);
  const same = (input: string | undefined): boolean => {
    const other = input === undefined ? undefined : statOf(input);
    return input === path || (other !== undefined && other.ino === stat?.ino && other.dev === stat.dev);
  };
  if ((stat?.isFile() ?? true) && inputs.some(same))
    throw new InputError("it would replace a file that this command uses", "Write to another name.", { file: path });
  if (stat?.isDirectory()) throw fileError("write", path, { code: "EISDIR" });
  try {
    accessSync(stat && !stat.isFile() ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw fileError("write", path, error);
  }
}

/** Gives `produce` a way to write to standard output or a file. A file appears only once `produce` has succeeded. */
export async function withOutput<T>(
  path: string | undefined,
  produce: (write: (text: string) => void) => T | Promise<T>,
): Promise<T> {
  const attempt = <R>(action: () => R): R => {
    try {
      return action();
    } catch (error) {
      throw codeOf(error) === "EPIPE"
        ? new PipeClosed()
        : fileError("write", isStdout(path) ? "standard output" : path, error);
    }
  };
  const partial = isStdout(path) ? null : partialPathOf(path);
  const descriptor = isStdout(path) ? STDOUT : attempt(() => openSync(partial ?? path, partial ? "w" : "a"));
  let pending = "";
  const flush = (): void => {
    attempt(() => writeAll(descriptor, pending));
    pending = "";
  };
  try {
    const result = await produce((text) => {
      pending += text;
      if (pending.length >= FLUSH_CHARACTERS) flush();
    });
    flush();
    if (partial && path) {
      const earlier = statOf(path);
      if (earlier) fchmodSync(descriptor, earlier.mode);
      attempt(() => renameSync(partial, earlier ? realpathSync(path) : path));
    }
    return result;
  } finally {
    if (descriptor !== STDOUT) closeSync(descriptor);
    if (partial) rmSync(partial, { force: true });
  }
}

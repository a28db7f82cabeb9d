import {
  closeSync,
  copyFileSync,
  fchmodSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf, fileError, statOf, whenReady } from "../base/files.js";
import { cleaningUpOnSignal, handlePendingSignals } from "../base/signals.js";

const STDOUT = 1;
const FLUSH_CHARACTERS = 65536;
/** As in Linux. */
const MAX_LINKS = 40;

/** False once the reader has gone, as `head` does. What is written after that is dropped. */
export type Write = (text: string) => boolean;

export function writeAll(descriptor: number, text: string): void {
  const bytes = Buffer.from(text);
  for (let doneBytes = 0; doneBytes < bytes.length; )
    doneBytes += whenReady(() => writeSync(descriptor, bytes, doneBytes));
}

export function isStdout(path: string | undefined): path is undefined | "-" {
  return path === undefined || path === "-";
}

/** The file that an output will replace or create, past any links. null for a stream or device, which is written as it is. */
export function targetOf(path: string | undefined): string | null {
  if (isStdout(path)) return null;
  const stat = statOf(path);
  if (stat && (!stat.isFile() || /^\/(dev|proc)\/(std|fd|self)/.test(path))) return null;
  let target = path;
  try {
    for (let links = 0; links < MAX_LINKS; links++) {
      target = join(realpathSync.native(dirname(target)), basename(target));
      target = resolve(dirname(target), readlinkSync(target));
    }
  } catch {
    // The path is not a link, or opening it will say what is wrong.
  }
  return target;
}

/** Where a file is written until it is complete. */
function partialPathOf(target: string): string {
  return join(dirname(target), `.${basename(target).slice(0, 50)}.${process.pid}.partial`);
}

/** Runs `action`, and leaves no unfinished part of these outputs, however it ends. */
export async function leavingNoPartial<T>(
  paths: readonly (string | undefined)[],
  action: () => Promise<T>,
): Promise<T> {
  const partials = paths.flatMap((path) => targetOf(path) ?? []).map(partialPathOf);
  if (partials.length === 0) return action();
  const remove = (): void => {
    for (const partial of partials) if (statOf(partial)) rmSync(partial, { force: true });
  };
  return cleaningUpOnSignal(remove, () => action().finally(remove));
}

class Output {
  private readonly target: string | null;
  private descriptor: number | null = null;
  private pending = "";
  private hasReader = true;

  constructor(private readonly path: string | undefined) {
    const target = targetOf(path);
    this.target = target;
    this.attempt(() => {
      if (target) this.descriptor = openSync(partialPathOf(target), "w");
      else this.descriptor = isStdout(path) ? STDOUT : openSync(path, "a");
    });
  }

  readonly write: Write = (text) => {
    this.pending += text;
    if (this.pending.length >= FLUSH_CHARACTERS) this.flush();
    return this.hasReader;
  };

  async finish(otherName?: () => string | undefined): Promise<void> {
    const { target, descriptor } = this;
    this.flush();
    if (target === null || descriptor === null) return;
    await handlePendingSignals();
    this.attempt(() => {
      const name = otherName?.() ?? target;
      const partial = partialPathOf(target);
      // A program that is being recorded may have deleted the partial file.
      if (process.platform === "linux" && !statOf(partial)) {
        mkdirSync(dirname(partial), { recursive: true });
        copyFileSync(`/proc/self/fd/${descriptor}`, partial);
      }
      const earlier = statOf(name);
      if (earlier) fchmodSync(descriptor, earlier.mode);
      // Some file systems report a full disk only at fsync or close, so the old file is replaced after both.
      if (earlier) fsyncSync(descriptor);
      this.close();
      renameSync(partial, name);
    });
  }

  close(): void {
    const { descriptor } = this;
    this.descriptor = null;
    if (descriptor !== null && descriptor !== STDOUT) closeSync(descriptor);
  }

  flush(): void {
    const { descriptor, pending } = this;
    this.pending = "";
    if (this.hasReader && descriptor !== null) this.attempt(() => writeAll(descriptor, pending));
  }

  private attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (codeOf(error) === "EPIPE" || codeOf(error) === "ECONNRESET") this.hasReader = false;
      else throw fileError("write", isStdout(this.path) ? "standard output" : this.path, error);
    }
  }
}

/**
 * Gives `produce` a way to write to standard output or a file. A file appears only once `produce` has succeeded, under
 * `otherName` if that then gives one.
 */
export function withOutput<T>(
  path: string | undefined,
  produce: (write: Write, flush: () => void) => T | Promise<T>,
  otherName?: () => string | undefined,
): Promise<T> {
  return leavingNoPartial([path], async () => {
    const output = new Output(path);
    try {
      const result = await produce(output.write, () => output.flush());
      await output.finish(otherName);
      return result;
    } finally {
      output.close();
    }
  });
}

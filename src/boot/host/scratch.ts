import { type ChildProcess, spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { InputError } from "../../base/errors.js";
import { fileError, programPath, statOf } from "../../base/files.js";
import { cleaningUpOnSignal } from "../../base/signals.js";

/** Cleans up when its input ends, as it does even if this process gets SIGKILL. Each line lists the living children. */
const CLEANUP_SCRIPT = 'while read -r line; do pids=$line; done; [ -z "$pids" ] || kill -9 $pids; rm -rf "$1"';

/** The mkfs programs work for anyone, but only root has them on its PATH. */
const SYSTEM_FOLDERS = "/usr/sbin:/sbin";

export function toolPath(name: string): string | undefined {
  const elsewhere = SYSTEM_FOLDERS.split(delimiter).map((folder) => join(folder, name));
  return programPath(name) ?? elsewhere.find((path) => statOf(path)?.isFile());
}

export function requireTool(name: string, debianPackage: string, purpose: string): string {
  const path = toolPath(name);
  if (path !== undefined) return path;
  throw new InputError(`${purpose} needs ${name}`, `Install it, for example with apt-get install ${debianPackage}.`);
}

/** A temporary folder, and the programs that work in it. None of them outlives this process. */
export class Scratch {
  private readonly children = new Set<ChildProcess>();
  private readonly cleaner: ChildProcess;
  private names = 0;

  private constructor(readonly folder: string) {
    this.cleaner = spawn("/bin/sh", ["-c", CLEANUP_SCRIPT, "sh", folder], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
    this.cleaner.stdin?.on("error", () => {});
  }

  static async during<T>(action: (scratch: Scratch) => Promise<T>): Promise<T> {
    let scratch: Scratch;
    try {
      scratch = new Scratch(mkdtempSync(join(tmpdir(), "bioreplay-boot-")));
    } catch (error) {
      throw fileError("write", tmpdir(), error);
    }
    try {
      return await cleaningUpOnSignal(
        () => scratch.clear(),
        () => action(scratch),
      );
    } finally {
      const exits = [...scratch.children].map((child) => new Promise((resolve) => child.once("close", resolve)));
      scratch.clear();
      await Promise.all(exits);
    }
  }

  /** Relative to the folder, so that no option of QEMU's has to quote it. */
  newName(stem: string): string {
    return `${stem}-${++this.names}`;
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  /** The child gets pipes for its standard streams and for descriptor 3. */
  start(program: string, args: readonly string[]): ChildProcess {
    if (this.cleaner.stdin?.writableEnded) throw new Error("the command is over");
    // In a group of its own, Ctrl-C cannot end a guest first, which would look like a crash.
    const child = spawn(program, args, { cwd: this.folder, detached: true, stdio: ["pipe", "pipe", "pipe", "pipe"] });
    for (const stream of child.stdio) stream?.on("error", () => {});
    const sendPids = (): void =>
      void this.cleaner.stdin?.write(`${[...this.children].map(({ pid }) => pid).join(" ")}\n`);
    child.once("error", () => {});
    child.once("close", () => {
      this.children.delete(child);
      sendPids();
    });
    this.children.add(child);
    sendPids();
    return child;
  }

  /** Runs a program to its end. `error` is its first line on standard error, if it failed. */
  async run(program: string, args: readonly string[]): Promise<{ output: Buffer; error: string | null }> {
    const child = this.start(program, args);
    const [output, errors]: Buffer[][] = [[], []];
    child.stdin?.end();
    child.stdout?.on("data", (chunk: Buffer) => output.push(chunk));
    child.stderr?.on("data", (chunk: Buffer) => errors.push(chunk));
    const status = await new Promise((resolve) => child.once("close", resolve));
    const [firstLine] = Buffer.concat(errors).toString().trim().split("\n");
    return { output: Buffer.concat(output), error: status === 0 ? null : firstLine || `exit code ${status}` };
  }

  private clear(): void {
    for (const child of this.children) child.kill("SIGKILL");
    this.cleaner.stdin?.end("\n");
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

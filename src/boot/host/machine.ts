import type { ChildProcess } from "node:child_process";
import { rmSync } from "node:fs";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { linesOf } from "./console.js";
import type { Scratch } from "./scratch.js";

const MAX_CONSOLE_CHARACTERS = 262144;
/** The time that the guest's watchdog gets to print where the I/O is blocked. */
const WATCHDOG_MS = 1000;

/** The guest has died, or gives no answer. */
export class GuestStopped extends Error {
  constructor(
    readonly isHang: boolean,
    /** What its console showed since the last answer. */
    readonly lines: string[],
    /** QEMU's last error message, if QEMU itself failed. */
    readonly qemuError: string | null,
  ) {
    super("the guest has stopped");
  }
}

/** The guest could not run a command. */
export class CommandFailed extends Error {}

/** One run of QEMU, and the serial line on which its guest takes commands. */
export class Machine {
  private readonly child: ChildProcess;
  private readonly channel: Duplex;
  private received = "";
  private console = "";
  private errors = "";
  private hasEnded = false;
  private isStopped = false;
  private onChange = (): void => {};

  /** `files` are removed when it ends. */
  constructor(qemu: string, args: readonly string[], scratch: Scratch, files: readonly string[]) {
    const ports = ["-serial", "stdio", "-chardev", "socket,id=host,fd=3", "-serial", "chardev:host"];
    this.child = scratch.start(qemu, [...args, ...ports]);
    this.channel = this.child.stdio[3] as Duplex;
    this.channel.on("data", (chunk: Buffer) => {
      this.received += chunk.toString("latin1");
      this.onChange();
    });
    this.child.stdout?.on("data", (chunk: Buffer) => {
      if (this.console.length < MAX_CONSOLE_CHARACTERS) this.console += chunk.toString("latin1");
      // The decompressor cannot reboot.
      if (this.console.endsWith("System halted")) this.stop();
    });
    this.child.stderr?.on("data", (chunk: Buffer) => {
      this.errors = (this.errors + chunk.toString()).slice(-1024);
    });
    this.child.once("close", () => {
      for (const file of files) rmSync(scratch.path(file), { force: true });
      this.hasEnded = true;
      this.onChange();
    });
  }

  stop(): void {
    this.isStopped = true;
    this.child.kill("SIGKILL");
  }

  /** The lines of the answer. With no command, it waits until the guest has booted. */
  async ask(command: string | null, limitMs: number): Promise<string[]> {
    if (command !== null) this.channel.write(`${command}\n`);
    const ending = await this.ending(limitMs);
    if (ending === null) throw await this.stopped();
    const lines = this.received.slice(0, ending.index).split("\n").slice(0, -1);
    this.received = "";
    this.console = "";
    if (ending[1] !== "ok") throw new CommandFailed(ending[1]);
    return lines;
  }

  private ending(limitMs: number): Promise<RegExpExecArray | null> {
    return new Promise((resolve) => {
      // An answer may have come while this thread was busy.
      const timer = setTimeout(() => setImmediate(resolve, null), limitMs);
      this.onChange = (): void => {
        const ending = this.received.endsWith("\n") ? /^= (.*)\n/m.exec(this.received) : null;
        if (ending === null && !this.hasEnded) return;
        clearTimeout(timer);
        resolve(ending);
      };
      this.onChange();
    });
  }

  private async stopped(): Promise<GuestStopped> {
    const { child, hasEnded } = this;
    const hasFailed = hasEnded && !this.isStopped && child.exitCode !== 0;
    const lastError = this.errors.trim().split("\n").at(-1) || `it ended with ${child.signalCode ?? child.exitCode}`;
    if (!hasEnded) {
      child.stdin?.write("\n");
      await sleep(WATCHDOG_MS);
      this.stop();
    }
    return new GuestStopped(!hasEnded, linesOf(this.console), hasFailed ? lastError : null);
  }
}

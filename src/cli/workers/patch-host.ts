import { Console } from "node:console";
import { Writable } from "node:stream";
import { setTimeout } from "node:timers/promises";
import { InputError, messageOf } from "../../base/errors.js";
import type { PatchWatch } from "../../kernels/apply.js";
import { thrownAt } from "../../kernels/patch-place.js";
import type { Flags } from "../invocation.js";
import { isStdout, writeAll } from "../output.js";
import { clearProgress } from "../terminal.js";
import { HEARTBEAT } from "./threads.js";

const STDOUT = 1;
const STDERR = 2;

/** A worker's own console goes through the main thread, and loses what is still on its way when the worker ends. */
export function installConsole({ format = "text", output, detail }: Flags, heartbeat: Int32Array): void {
  const streamTo = (descriptor: number): Writable =>
    new Writable({
      decodeStrings: false,
      write(text: string, _encoding, done): void {
        // A reader that is slow is not the patch's fault.
        Atomics.store(heartbeat, HEARTBEAT.isWriting, 1);
        try {
          clearProgress();
          writeAll(descriptor, text);
        } catch {
          // A closed pipe is not the patch's fault either, and the verdict still counts.
        }
        Atomics.store(heartbeat, HEARTBEAT.isWriting, 0);
        done();
      },
    });
  const isStdoutParsed = detail === "-" || (format !== "text" && isStdout(output));
  globalThis.console = new Console(streamTo(isStdoutParsed ? STDERR : STDOUT), streamTo(STDERR));
}

/** Tells the main thread when a patch runs. `announce` gives it the name of each new step. */
export function watchPatches(heartbeat: Int32Array, announce: (step: string) => void): PatchWatch {
  const numbers = new Map<string, number>();
  let depth = 0;
  let uncaught: InputError | null = null;
  process.on("unhandledRejection", (error) => {
    uncaught ??= new InputError(
      `a promise in a patch was rejected: ${messageOf(error)}`,
      "Steps cannot wait, so use no promise or async function in them.",
      thrownAt(error),
    );
  });
  // All of bioreplay's own work is awaited, so only a patch's timer or callback gets here.
  process.on("uncaughtException", (error) => {
    uncaught ??= new InputError(
      `a patch threw outside its steps: ${messageOf(error)}`,
      "Fix the patch.",
      thrownAt(error),
    );
  });
  return {
    // Only the outermost step counts as progress, so a patch that loops around calls to other steps is still seen to be stuck.
    enter(step): void {
      if (depth++ > 0) return;
      if (!numbers.has(step)) {
        numbers.set(step, numbers.size);
        announce(step);
      }
      heartbeat[HEARTBEAT.step] = numbers.get(step) ?? 0;
      Atomics.add(heartbeat, HEARTBEAT.beats, 1);
    },
    leave(): void {
      if (--depth === 0) Atomics.add(heartbeat, HEARTBEAT.beats, 1);
    },
    async settled(): Promise<void> {
      // Long enough for a timer of no delay.
      await setTimeout(1);
      if (uncaught) throw uncaught;
    },
  };
}

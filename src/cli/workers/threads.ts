import type { ShardPlan } from "../../analysis/shards/plan.js";
import { InputError, messageOf } from "../../base/errors.js";
import { codeOf } from "../../base/files.js";
import type { Invocation } from "../invocation.js";
import { warn } from "../terminal.js";

/** No step of a correct patch comes near this, even on the largest I/O. */
const STALL_SECONDS = 5;
const TICKS_PER_SECOND = 4;

/**
 * Slots of the memory that a worker shares with its watchdog: a count that is odd while a patch runs, which step that
 * is, and whether the worker is blocked on its output.
 */
export const HEARTBEAT = { beats: 0, step: 1, isWriting: 2 } as const;

/** A whole command or, with `plan`, one part of a run. */
export interface Job {
  invocation: Invocation;
  plan?: ShardPlan;
}

export type Message =
  | { step: string }
  | { warning: string }
  | { result: unknown }
  | { crash: Error }
  | { inputError: Pick<InputError, "problem" | "remedy" | "file" | "line"> };

/** Runs a job in a thread, and stops it if a patch does not return. `signal` stops it too. */
export async function runInWorker<Result>(job: Job, signal?: AbortSignal): Promise<Result> {
  const { Worker } = await import("node:worker_threads");
  signal?.throwIfAborted();
  const heartbeat = new Int32Array(new SharedArrayBuffer(12));
  const worker = new Worker(new URL("./worker.js", import.meta.url), { workerData: { job, heartbeat } });
  const steps: string[] = [];
  let timer: NodeJS.Timeout;
  const outcome = new Promise<Result>((resolve, reject) => {
    const blamePatch = (problem: string): void =>
      reject(new InputError(problem, "Check its loops and awaits: every step must return."));
    let lastBeats = 0;
    let stalledTicks = 0;
    timer = setInterval(() => {
      if (Atomics.load(heartbeat, HEARTBEAT.isWriting) === 1) return;
      const beats = Atomics.load(heartbeat, HEARTBEAT.beats);
      stalledTicks = beats === lastBeats && beats % 2 !== 0 ? stalledTicks + 1 : 0;
      lastBeats = beats;
      if (stalledTicks < STALL_SECONDS * TICKS_PER_SECOND) return;
      blamePatch(
        `patch ${steps[heartbeat[HEARTBEAT.step]]} stopped making progress: it did not return within ${STALL_SECONDS} seconds`,
      );
    }, 1000 / TICKS_PER_SECOND);
    worker.on("message", (message: Message) => {
      if ("step" in message) steps.push(message.step);
      else if ("warning" in message) warn(message.warning);
      else if ("result" in message) resolve(message.result as Result);
      else if ("crash" in message) reject(message.crash);
      else reject(new InputError(message.inputError.problem, message.inputError.remedy, message.inputError));
    });
    worker.on("error", (error) => {
      if (codeOf(error) === "ERR_WORKER_OUT_OF_MEMORY") {
        const remedy = "Use smaller batches, check that no patch hoards memory, or raise Node's --max-old-space-size.";
        reject(new InputError("the replay ran out of memory", remedy));
      } else if (heartbeat[HEARTBEAT.beats] % 2)
        blamePatch(`patch ${steps[heartbeat[HEARTBEAT.step]]} failed: ${messageOf(error)}`);
      else reject(error);
    });
    worker.on("exit", () =>
      blamePatch("a patch ended the run early, by exiting or by awaiting a promise that never settles"),
    );
    signal?.addEventListener("abort", () => reject(signal.reason));
  });
  return outcome.finally(() => {
    clearInterval(timer);
    return worker.terminate();
  });
}

import { parentPort, workerData } from "node:worker_threads";
import { InputError } from "../../base/errors.js";
import type { PatchWatch } from "../../kernels/apply.js";
import { dispatch } from "../dispatch.js";
import { PipeClosed } from "../output.js";
import { clearProgress } from "../terminal.js";
import { runPart } from "./jobs.js";
import { type Job, type Message, PULSE } from "./threads.js";

const { job, pulse } = workerData as { job: Job; pulse: Int32Array };

function post(message: Message): void {
  parentPort?.postMessage(message);
}

/** Only the outermost step beats, so a patch that loops around calls to other steps is still seen to be stuck. */
function pulseWatch(): PatchWatch {
  const numbers = new Map<string, number>();
  let depth = 0;
  return {
    enter(step): void {
      if (depth++ > 0) return;
      if (!numbers.has(step)) {
        numbers.set(step, numbers.size);
        post({ step });
      }
      pulse[PULSE.step] = numbers.get(step) ?? 0;
      Atomics.add(pulse, PULSE.beats, 1);
    },
    leave(): void {
      if (--depth === 0) Atomics.add(pulse, PULSE.beats, 1);
    },
  };
}

try {
  const { invocation, plan } = job;
  const watch = pulseWatch();
  const result = plan
    ? await runPart(invocation, plan, { watch, wantsPictures: invocation.flags.format === "html" }, (warning) =>
        post({ warning }),
      )
    : await dispatch(invocation, watch);
  post({ result });
} catch (error) {
  clearProgress();
  if (error instanceof PipeClosed) post({ pipeClosed: true });
  else if (error instanceof InputError)
    post({ inputError: { problem: error.problem, remedy: error.remedy, file: error.file, line: error.line } });
  else throw error;
}

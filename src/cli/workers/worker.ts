import { parentPort, workerData } from "node:worker_threads";
import { InputError } from "../../base/errors.js";
import { dispatch } from "../dispatch.js";
import { clearProgress } from "../terminal.js";
import { runPart } from "./jobs.js";
import { installConsole, watchPatches } from "./patch-host.js";
import type { Job, Message } from "./threads.js";

const { job, heartbeat } = workerData as { job: Job; heartbeat: Int32Array };

function post(message: Message): void {
  parentPort?.postMessage(message);
}

try {
  const { invocation, plan } = job;
  installConsole(invocation.flags, heartbeat);
  const watch = watchPatches(heartbeat, (step) => post({ step }));
  const hooks = { watch, wantsPictures: invocation.flags.format === "html" };
  const result = plan
    ? await runPart(invocation, plan, hooks, (warning) => post({ warning }))
    : await dispatch(invocation, watch);
  if (plan) await watch.settled();
  post({ result });
} catch (error) {
  clearProgress();
  if (error instanceof InputError)
    post({ inputError: { problem: error.problem, remedy: error.remedy, file: error.file, line: error.line } });
  else post({ crash: error instanceof Error ? error : new Error(String(error)) });
}

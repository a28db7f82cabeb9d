import type { Duplex } from "node:stream";
import { InputError, quoted } from "../base/errors.js";
import { plural } from "../base/human.js";
import { hostKernel } from "../input/config/kernel-source.js";
import { diskOf } from "./disks.js";
import { recorderExecutables } from "./executable.js";
import type { Recording, RecordingOptions, Subject } from "./recording.js";
import { errorName, Transcript } from "./transcript.js";

/** The recorder cannot work here, and the program has not been started. */
export class RecorderUnavailable extends InputError {}

const START_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such program",
  EACCES: "it may not be executed",
};

function wordsFor(subject: Subject): string[] {
  if ("program" in subject) return [subject.steady ? "steady" : "run", ...subject.program];
  return ["attach", String(subject.pid), String(Math.ceil((subject.seconds ?? 0) * 1000))];
}

function refusal(subject: Subject, kind: string, error: string): InputError {
  if ("pid" in subject) {
    if (error === "ESRCH")
      return new InputError(`there is no process ${subject.pid}`, "Check the number, as with pgrep.");
    return new InputError(
      `process ${subject.pid} may not be traced (${error})`,
      "Run as root, or as its user with kernel.yama.ptrace_scope set to 0, and with no debugger on it.",
    );
  }
  if (kind === "unrunnable")
    return new InputError(
      `could not run ${quoted(subject.program[0])}: ${START_FAILURES[error] ?? error}`,
      "Check its name and path.",
    );
  return new RecorderUnavailable(
    `ptrace or seccomp is not allowed here (${error})`,
    "In a container, add --cap-add SYS_PTRACE. Otherwise, check kernel.yama.ptrace_scope, and that no debugger is attached.",
  );
}

/** null if this executable does not run here. */
async function recordWith(executable: string, subject: Subject, options: RecordingOptions): Promise<Recording | null> {
  const [{ spawn }, { constants, getPriority, setPriority }] = await Promise.all([
    import("node:child_process"),
    import("node:os"),
  ]);
  const { stdio } = options;
  const child = spawn(executable, [String(stdio.length), ...wordsFor(subject)], { stdio: [...stdio, "pipe"] });
  const ended = new Promise<NodeJS.Signals | null>((resolve) => {
    child.on("exit", (_code, signal) => resolve(signal)).on("error", () => resolve(null));
  });
  if (child.pid === undefined) return null;
  const channel = (child.stdio[stdio.length] as Duplex).setEncoding("latin1").on("error", () => {});
  options.relayTo((signal) => channel.write(Uint8Array.of(constants.signals[signal])));
  const transcript = new Transcript({ kernel: hostKernel(), folder: process.cwd(), nowMs: Date.now, diskOf });
  const state: { hasBegun: boolean; exitCode?: number; failure?: unknown } = { hasBegun: false };
  const readLine = (line: string): void => {
    const kind = line.slice(0, line.indexOf(" "));
    const rest = line.slice(kind.length + 1);
    state.hasBegun = true;
    if (kind === "ended") state.exitCode = Number(rest);
    else if (kind === "refused" || kind === "unrunnable") throw refusal(subject, kind, errorName(-rest));
    else transcript.add(kind, rest);
  };
  let unfinished = "";
  channel.on("data", (chunk: string) => {
    // After a failure the program goes on to its end, and still gets its signals.
    if (state.failure) return;
    const lines = (unfinished + chunk).split("\n");
    unfinished = lines.pop() ?? "";
    try {
      const wasIdle = transcript.ios === 0;
      for (const line of lines) readLine(line);
      // Writing the trace can wait, and the program, which has started by now, should not have to.
      if (wasIdle && transcript.ios > 0) setPriority(Math.max(getPriority(), constants.priority.PRIORITY_BELOW_NORMAL));
      options.write(transcript.take());
      options.flush();
    } catch (error) {
      state.failure = error;
      if ("pid" in subject) channel.destroy();
    }
  });
  const [signal] = await Promise.all([ended, new Promise((resolve) => channel.on("close", resolve))]);
  options.relayTo(null);
  if (state.failure) throw state.failure;
  if (!state.hasBegun) return null;
  options.write(transcript.finish(state.exitCode !== undefined));
  if (state.exitCode === undefined)
    options.onWarning(`the recorder was ended by ${signal}, so the recording is cut off`);
  for (const gap of transcript.gaps) options.onWarning(`the recorder could not see ${gap}`);
  const { ios, bufferedCalls } = transcript;
  return {
    exitCode: state.exitCode ?? 128 + constants.signals[signal ?? "SIGKILL"],
    ios,
    hasGaps: transcript.gaps.length > 0 || state.exitCode === undefined,
    remarks: bufferedCalls > 0 ? [`left out ${plural(bufferedCalls, "buffered call")}`] : [],
  };
}

/** Records with bioreplay's own recorder. */
export async function recordWithPtrace(subject: Subject, options: RecordingOptions): Promise<Recording> {
  const executables = recorderExecutables();
  try {
    for (;;) {
      const { value: executable, done } = await executables.next().catch((error: unknown) => {
        throw error instanceof InputError ? new RecorderUnavailable(error.problem, error.remedy) : error;
      });
      if (done)
        throw new RecorderUnavailable(
          "the recorder was built, and does not run",
          "Set XDG_CACHE_HOME to a folder from which programs may run.",
        );
      const recording = await recordWith(executable, subject, options);
      if (recording) return recording;
    }
  } finally {
    await executables.return(undefined);
  }
}

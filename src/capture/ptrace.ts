import { mkdtempSync, rmSync } from "node:fs";
import { constants, getPriority, setPriority, tmpdir } from "node:os";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { fileURLToPath } from "node:url";
import { builtIn, cacheFolder, requireSource } from "../base/compiler.js";
import { errnoName } from "../base/errno.js";
import { InputError, quoted } from "../base/errors.js";
import { plural } from "../base/human.js";
import { hostKernel } from "../input/config/kernel-source.js";
import { diskOf } from "./disks.js";
import type { Recording, RecordingOptions, Subject } from "./recording.js";
import { RecordingWriter } from "./recording-writer.js";

/** The recorder cannot work here, and the program has not been started. */
export class RecorderUnavailable extends InputError {}

const START_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such program",
  EACCES: "it may not be executed",
};

const RECORDER_NAME = "bioreplay-recorder";

/** The recorders to try, in turn: the package's own, then one that is built here and cached. */
async function* recorderExecutables(): AsyncGenerator<string> {
  if (process.platform !== "linux" || process.arch !== "x64")
    throw new InputError("bioreplay's own recorder needs Linux on x86-64", "Record on such a machine.");
  // The source is beside the bundle, and so is the executable if the package was built with a C compiler.
  const folder = fileURLToPath(new URL("./recorder", import.meta.url));
  requireSource(folder);
  yield join(folder, RECORDER_NAME);
  const cache = cacheFolder();
  const place = cache ?? mkdtempSync(join(tmpdir(), "bioreplay-"));
  try {
    yield await builtIn(place, { name: "recorder", folder, flags: [], needs: "Linux's headers" });
  } finally {
    if (cache === null) rmSync(place, { recursive: true, force: true });
  }
}

function recorderArguments(subject: Subject): string[] {
  if ("program" in subject) return [subject.steady ? "steady" : "run", ...subject.program];
  return ["attach", String(subject.pid), String(Math.ceil((subject.seconds ?? 0) * 1000))];
}

function startError(subject: Subject, kind: string, error: string): InputError {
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
  const { spawn } = await import("node:child_process");
  const { stdio } = options;
  const child = spawn(executable, [String(stdio.length), ...recorderArguments(subject)], { stdio: [...stdio, "pipe"] });
  const ended = new Promise<NodeJS.Signals | null>((resolve) => {
    child.on("exit", (_code, signal) => resolve(signal)).on("error", () => resolve(null));
  });
  if (child.pid === undefined) return null;
  const channel = (child.stdio[stdio.length] as Duplex).setEncoding("latin1").on("error", () => {});
  options.relayTo((signal) => channel.write(Uint8Array.of(constants.signals[signal])));
  const writer = new RecordingWriter({ kernel: hostKernel(), folder: process.cwd(), nowMs: Date.now, diskOf });
  const state: { hasOutput: boolean; exitCode?: number; failure?: unknown } = { hasOutput: false };
  const readLine = (line: string): void => {
    const kind = line.slice(0, line.indexOf(" "));
    const rest = line.slice(kind.length + 1);
    state.hasOutput = true;
    if (kind === "ended") state.exitCode = Number(rest);
    else if (kind === "refused" || kind === "unrunnable") throw startError(subject, kind, errnoName(-Number(rest)));
    else writer.add(kind, rest);
  };
  let partialLine = "";
  channel.on("data", (chunk: string) => {
    // After a failure the program runs to its end, and signals are still forwarded to it.
    if (state.failure) return;
    const lines = (partialLine + chunk).split("\n");
    partialLine = lines.pop() ?? "";
    try {
      const wasIdle = writer.ios === 0;
      for (const line of lines) readLine(line);
      // The program has started by now, so lowering our priority gives it the CPU without affecting its own.
      if (wasIdle && writer.ios > 0) setPriority(Math.max(getPriority(), constants.priority.PRIORITY_BELOW_NORMAL));
      options.write(writer.take());
      options.flush();
    } catch (error) {
      state.failure = error;
      if ("pid" in subject) channel.destroy();
    }
  });
  const [signal] = await Promise.all([ended, new Promise((resolve) => channel.on("close", resolve))]);
  options.relayTo(null);
  if (state.failure) throw state.failure;
  if (!state.hasOutput) return null;
  options.write(writer.finish(state.exitCode !== undefined));
  if (state.exitCode === undefined)
    options.onWarning(`the recorder was ended by ${signal}, so the recording is cut off`);
  for (const gap of writer.gaps) options.onWarning(`the recorder could not see ${gap}`);
  const { ios, bufferedCalls } = writer;
  return {
    exitCode: state.exitCode ?? 128 + constants.signals[signal ?? "SIGKILL"],
    ios,
    hasGaps: writer.gaps.length > 0 || state.exitCode === undefined,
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
          "the recorder was built, but does not run",
          "Set XDG_CACHE_HOME to a folder from which programs may run.",
        );
      const recording = await recordWith(executable, subject, options);
      if (recording) return recording;
    }
  } finally {
    await executables.return(undefined);
  }
}

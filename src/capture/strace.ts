import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { InputError, messageOf, quoted } from "../base/errors.js";
import { codeOf, statOf } from "../base/files.js";
import { DESCRIPTOR_CALLS } from "../input/syscalls/descriptors.js";
import { TRANSFER_CALLS } from "../input/syscalls/transfers.js";
import { convertTrace } from "../input/trace-csv/convert.js";

/** A leading ? lets a name pass that this architecture lacks. */
const TRACED = [...DESCRIPTOR_CALLS, ...TRANSFER_CALLS, "io_uring_setup", "io_uring_enter"]
  .map((name) => `?${name}`)
  .join(",");

/** -v prints whole arrays, -s 0 none of the program's data, and raw= addresses in place of data. */
const STRACE_OPTIONS = [
  "-f",
  "-q",
  "-ttt",
  "-v",
  "-s",
  "0",
  "-e",
  `trace=${TRACED}`,
  "-e",
  "raw=read,write,pread64,pwrite64",
  "-e",
  "signal=none",
];

/** Returns the program's exit code, as a shell would give it. */
async function underStrace(program: readonly string[], logPath: string, stdoutTaken: boolean): Promise<number> {
  const [{ spawn }, { constants }] = await Promise.all([import("node:child_process"), import("node:os")]);
  const child = spawn("strace", [...STRACE_OPTIONS, "-o", logPath, "--", ...program], {
    stdio: [0, stdoutTaken ? 2 : 1, 2],
  });
  // Ctrl-C reaches the program by itself. What it did until then is still worth writing.
  const ignore = (): void => {};
  process.on("SIGINT", ignore);
  return new Promise<number>((resolve, reject) => {
    child.on("exit", (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
    child.on("error", (error) => {
      const problem =
        codeOf(error) === "ENOENT"
          ? "record needs strace, which is not installed"
          : `strace did not start: ${messageOf(error)}`;
      reject(new InputError(problem, "Install it, for example with apt-get install strace."));
    });
  }).finally(() => process.off("SIGINT", ignore));
}

export interface RecordingOptions {
  /** The trace goes to standard output, so the program's own must go to standard error. */
  stdoutTaken: boolean;
  onWarning(message: string): void;
  /** Gives `produce` a way to write the trace CSV. */
  withOutput<T>(produce: (write: (text: string) => void) => Promise<T>): Promise<T>;
}

export interface Recording {
  /** The program's. */
  exitCode: number;
  ios: number;
  /** I/Os whose buffer addresses could not be seen. */
  unknownBuffers: number;
}

/** Runs a program to its end, and writes its direct I/O as the trace CSV. */
export async function recordWithStrace(program: readonly string[], options: RecordingOptions): Promise<Recording> {
  const folder = mkdtempSync(join((await import("node:os")).tmpdir(), "bioreplay-"));
  const logPath = join(folder, "strace.log");
  try {
    const exitCode = await underStrace(program, logPath, options.stdoutTaken);
    if (!statOf(logPath)?.size) {
      throw new InputError(
        `strace could not run ${quoted(program[0])}`,
        "Check that the program exists, and that ptrace is allowed here.",
      );
    }
    const reading = {
      inputFormat: "strace",
      skipBadLines: true,
      onWarning: (message: string): void => options.onWarning(message.replace(`${logPath}: `, "")),
    };
    const { intake } = await options.withOutput((write) => convertTrace([logPath], reading, write));
    return { exitCode, ios: intake.ios, unknownBuffers: intake.summary().assumed_buffers };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

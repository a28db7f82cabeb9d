import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { InputError, messageOf, quoted } from "../../base/errors.js";
import { codeOf, statOf } from "../../base/files.js";
import { count, plural } from "../../base/human.js";
import { convertTrace } from "../../trace/convert.js";
import { DESCRIPTOR_CALLS } from "../../trace/strace/descriptors.js";
import { TRANSFER_CALLS } from "../../trace/strace/transfers.js";
import type { Command } from "../invocation.js";
import { isStdout, withOutput } from "../output.js";
import { say, warn } from "../terminal.js";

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
function underStrace(program: readonly string[], logPath: string, stdoutTaken: boolean): Promise<number> {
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

export const command: Command = async ({ operands, flags }) => {
  const folder = mkdtempSync(join(tmpdir(), "bioreplay-"));
  const logPath = join(folder, "strace.log");
  try {
    const status = await underStrace(operands, logPath, isStdout(flags.output));
    if (!statOf(logPath)?.size) {
      throw new InputError(
        `strace could not run ${quoted(operands[0])}`,
        "Check that the program exists, and that ptrace is allowed here.",
      );
    }
    const options = {
      inputFormat: "strace",
      skipBadLines: true,
      onWarning: (message: string): void => warn(message.replace(`${logPath}: `, "")),
    };
    const { intake } = await withOutput(flags.output, (write) => convertTrace([logPath], options, write));
    const unknown = intake.summary().assumed_buffers;
    if (intake.ios === 0)
      warn(
        "the program did no direct I/O that strace could see, so the trace is empty. Does it open its files with O_DIRECT?",
      );
    else
      say(
        `recorded ${plural(intake.ios, "direct I/O")}${unknown > 0 ? `; strace cannot show the buffer addresses of ${count(unknown)}` : ""}`,
      );
    if (status !== 0) say(`the program failed with exit code ${status}`);
    return status;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
};

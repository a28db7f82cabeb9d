import { InputError } from "../../base/errors.js";
import { programPath, statOf } from "../../base/files.js";
import { plural } from "../../base/human.js";
import { checkWhole } from "../../base/quantity.js";
import { relayingSignals, reraiseSignal } from "../../base/signals.js";
import { RecorderUnavailable, recordWithPtrace } from "../../capture/ptrace.js";
import {
  inheritedDescriptors,
  type Recording,
  type RecordingOptions,
  type Subject,
  stdioWith,
} from "../../capture/recording.js";
import { recordWithStrace } from "../../capture/strace.js";
import type { Command, Flags } from "../invocation.js";
import { isStdout, targetOf, withOutput } from "../output.js";
import { say, warn } from "../terminal.js";

const MAX_PID = 4194304;

/** Changes whenever the file is created or written. */
function stampOf(target: string | null): string {
  const stat = target === null ? undefined : statOf(target);
  return [stat?.ino, stat?.size, stat?.mtimeMs].join();
}

function subjectOf(program: readonly string[], { pid, seconds, steady = false }: Flags): Subject {
  if ((pid === undefined) === (program.length === 0))
    throw new InputError(
      "record takes either a command or --pid",
      "Write record -o rec.csv -- COMMAND, or record -o rec.csv --pid N.",
    );
  if (pid === undefined) {
    if (seconds !== undefined)
      throw new InputError("--seconds needs --pid", "To limit a command, run it under timeout.");
    return { program, steady };
  }
  checkWhole("--pid", pid, 1, MAX_PID);
  if (steady) throw new InputError("--steady does not go with --pid", "Let record start the program.");
  if (seconds !== undefined && !(seconds > 0 && seconds < 1e9))
    throw new InputError(`--seconds cannot be ${seconds}`, "Give a time such as 30, or leave it out and press Ctrl-C.");
  return { pid, seconds };
}

async function record(subject: Subject, { recorder }: Flags, options: RecordingOptions): Promise<Recording> {
  const program = "program" in subject && !subject.steady ? subject.program : null;
  if (recorder === "strace") {
    if (program) return recordWithStrace(program, options);
    throw new InputError("--steady and --pid need bioreplay's own recorder", "Leave out --recorder strace.");
  }
  try {
    return await recordWithPtrace(subject, options);
  } catch (error) {
    if (!(error instanceof RecorderUnavailable) || recorder || !program) throw error;
    if (!programPath("strace"))
      throw new InputError(error.problem, `${error.remedy} Or install strace, which sees less.`);
    warn(`${error.message} Until then strace is used, which sees less.`);
    return recordWithStrace(program, options);
  }
}

export const recordCommand: Command = async ({ operands, flags }) => {
  const subject = subjectOf(operands, flags);
  if (process.platform !== "linux")
    throw new InputError("record needs Linux", "Record there; every other command works here.");
  const target = targetOf(flags.output);
  const stamp = stampOf(target);
  let fallbackName: string | undefined;
  const finalName = (): string | undefined => {
    if (stampOf(target) !== stamp) fallbackName = `${flags.output}.${process.pid}.csv`;
    return fallbackName;
  };
  // If the trace goes to standard output, the program's own must go to standard error.
  const stdio = stdioWith(inheritedDescriptors(), isStdout(flags.output));
  const received = new Set<NodeJS.Signals>();
  const { exitCode, ios, hasGaps, remarks } = await relayingSignals(received, (relayTo) =>
    withOutput(
      flags.output,
      (write, flush) => record(subject, flags, { stdio, onWarning: warn, write, flush, relayTo }),
      finalName,
    ),
  );
  if (fallbackName) {
    const problem = `the program itself wrote this file, so the trace is in ${fallbackName}`;
    throw new InputError(problem, "Give -o another name.", { file: flags.output });
  }
  if (ios > 0 || hasGaps) say([`recorded ${plural(ios, "direct I/O")}`, ...remarks].join("; "));
  else
    warn(
      `${["the program did no direct I/O that could be seen, so the trace is empty", ...remarks].join("; ")}. Does it open its files with O_DIRECT?`,
    );
  if (exitCode !== 0 && "program" in subject) say(`the program failed with exit code ${exitCode}`);
  reraiseSignal(exitCode, received);
  return exitCode;
};

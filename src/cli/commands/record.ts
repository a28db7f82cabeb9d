import { InputError } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import { count, plural } from "../../base/human.js";
import { recordWithStrace } from "../../capture/strace.js";
import type { Command } from "../invocation.js";
import { isStdout, targetOf, withOutput } from "../output.js";
import { say, warn } from "../terminal.js";

/** Changes whenever the file is created or written. */
function stampOf(target: string | null): string {
  const stat = target === null ? undefined : statOf(target);
  return [stat?.ino, stat?.size, stat?.mtimeMs].join();
}

export const recordCommand: Command = async ({ operands, flags }) => {
  const target = targetOf(flags.output);
  const stamp = stampOf(target);
  let { output } = flags;
  const { exitCode, ios, unknownBuffers } = await recordWithStrace(operands, {
    stdoutTaken: isStdout(flags.output),
    onWarning: warn,
    withOutput(produce) {
      if (stampOf(target) !== stamp) output = `${output}.${process.pid}.csv`;
      return withOutput(output, produce);
    },
  });
  if (output !== flags.output) {
    const problem = `the program itself wrote this file, so the trace is in ${output}`;
    throw new InputError(problem, "Give -o another name.", { file: flags.output });
  }
  if (ios === 0)
    warn(
      "the program did no direct I/O that strace could see, so the trace is empty. Does it open its files with O_DIRECT?",
    );
  else
    say(
      `recorded ${plural(ios, "direct I/O")}${unknownBuffers > 0 ? `; strace cannot show the buffer addresses of ${count(unknownBuffers)}` : ""}`,
    );
  if (exitCode !== 0) say(`the program failed with exit code ${exitCode}`);
  return exitCode;
};

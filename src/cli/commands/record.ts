import { count, plural } from "../../base/human.js";
import { recordWithStrace } from "../../capture/strace.js";
import type { Command } from "../invocation.js";
import { isStdout, withOutput } from "../output.js";
import { say, warn } from "../terminal.js";

export const recordCommand: Command = async ({ operands, flags }) => {
  const { exitCode, ios, unknownBuffers } = await recordWithStrace(operands, {
    stdoutTaken: isStdout(flags.output),
    onWarning: warn,
    withOutput: (produce) => withOutput(flags.output, produce),
  });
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

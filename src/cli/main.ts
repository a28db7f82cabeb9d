import { CommanderError } from "commander";
import { InputError } from "../base/errors.js";
import { printable } from "../base/printable.js";
import { checkOutputs } from "./check-outputs.js";
import { dispatch } from "./dispatch.js";
import { userPatchesOf } from "./files-used.js";
import { EXIT, type Invocation } from "./invocation.js";
import { leavingNoPartial, targetOf, withOutput, writeAll } from "./output.js";
import { buildProgram, withGatePercent } from "./program.js";
import { clearProgress, say } from "./terminal.js";
import { runInWorker } from "./workers/threads.js";

/**
 * A thread that replays cannot stop a patch that loops for ever, nor clean up after a signal. So a command that may
 * need either runs in a worker, and this thread watches it.
 */
function start(invocation: Invocation): Promise<number> {
  checkOutputs(invocation);
  const { command, flags } = invocation;
  const writtenMeanwhile = ["convert", "generate"].includes(command) ? flags.output : flags.detail;
  if (userPatchesOf(flags).length === 0 && targetOf(writtenMeanwhile) === null) return dispatch(invocation);
  return leavingNoPartial([flags.output, flags.detail], () => runInWorker<number>({ invocation }));
}

async function execute(argv: readonly string[]): Promise<number> {
  let invocation: Invocation | undefined;
  let help = "";
  const program = buildProgram(
    (asked) => {
      invocation = asked;
    },
    {
      writeOut: (text) => {
        help += text;
      },
      writeErr: (text) => writeAll(2, text.split("\n").map(printable).join("\n")),
      outputError: (text, write) => write(text.replace(/^error:/, "bioreplay:")),
      getOutHelpWidth: () => 100,
      getErrHelpWidth: () => 100,
      getOutHasColors: () => false,
      getErrHasColors: () => false,
    },
  );
  try {
    program.parse(withGatePercent(argv), { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    await withOutput(undefined, (write) => write(help));
    return error.exitCode === 0 ? EXIT.done : EXIT.badInput;
  }
  if (invocation === undefined) return EXIT.badInput;
  return start(invocation);
}

/** Runs a command line and returns its exit code. */
export async function main(argv: readonly string[]): Promise<number> {
  try {
    return await execute(argv);
  } catch (error) {
    if (error instanceof InputError) {
      say(error.message);
      return EXIT.badInput;
    }
    say("internal error. This is a fault in bioreplay: please report it, with the command and these lines.");
    for (const line of String(error instanceof Error ? error.stack : error).split("\n")) say(line);
    return EXIT.internal;
  } finally {
    clearProgress();
  }
}

import { InputError } from "../../base/errors.js";
import { count, plural, tallies } from "../../base/human.js";
import type { TraceSummary } from "../../input/summary.js";
import { convertTrace } from "../../input/trace-csv/convert.js";
import { type Command, EXIT, type Invocation } from "../invocation.js";
import { optionsOf } from "../options.js";
import { withOutput } from "../output.js";
import { say, warn } from "../terminal.js";

const PROGRAM_FLAGS = ["device", "limit", "memory", "pagemap", "extents", "filesystem", "seed"] as const;

type Write = (text: string) => boolean;

async function toCsv({ operands, flags }: Invocation, write: Write): Promise<TraceSummary> {
  const unused = PROGRAM_FLAGS.find((name) => flags[name] !== undefined);
  if (unused) throw new InputError(`--${unused} has no place in a trace CSV`, "Leave it out, or add --to c.");
  const reader = await convertTrace(operands, { ...flags, onWarning: warn }, write);
  reader.requireIo();
  return reader.intake.summary();
}

async function toC({ operands, flags }: Invocation, write: Write): Promise<TraceSummary> {
  const { traceToC } = await import("../../boot/to-c.js");
  const { source, summary } = await traceToC(operands, optionsOf(flags));
  write(source);
  return summary;
}

export const convertCommand: Command = async (invocation) => {
  const { output, to } = invocation.flags;
  const summary = await withOutput(output, async (write) => {
    const converted = await (to === "c" ? toC : toCsv)(invocation, write);
    return write("") ? converted : null;
  });
  if (summary === null) return EXIT.done;
  const { format, stage, replayed, records, skipped, assumptions } = summary;
  const left = Object.entries(skipped);
  const read = `converted ${count(replayed)} of ${plural(records, `${format} record`)}${stage ? ` (${stage} events)` : ""}`;
  say([read, ...(left.length > 0 ? [`skipped ${tallies(left)}`] : []), ...assumptions].join("; "));
  return EXIT.done;
};

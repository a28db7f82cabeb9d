import { count, plural, tallies } from "../../base/human.js";
import { convertTrace } from "../../input/trace-csv/convert.js";
import { type Command, EXIT } from "../invocation.js";
import { withOutput } from "../output.js";
import { say, warn } from "../terminal.js";

export const convertCommand: Command = async ({ operands, flags }) => {
  const summary = await withOutput(flags.output, async (write) => {
    const reader = await convertTrace(operands, { ...flags, onWarning: warn }, write);
    reader.requireIo();
    return write("") ? reader.intake.summary() : null;
  });
  if (summary === null) return EXIT.done;
  const { format, stage, replayed, records, skipped, assumptions } = summary;
  const left = Object.entries(skipped);
  const read = `converted ${count(replayed)} of ${plural(records, `${format} record`)}${stage ? ` (${stage} events)` : ""}`;
  say([read, ...(left.length > 0 ? [`skipped ${tallies(left)}`] : []), ...assumptions].join("; "));
  return EXIT.done;
};

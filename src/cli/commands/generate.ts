import { checkWhole } from "../../base/quantity.js";
import { CsvWriter } from "../../input/trace-csv/writer.js";
import { batchOf } from "../../workload/call.js";
import { generate } from "../../workload/generators.js";
import { type Command, EXIT } from "../invocation.js";
import { withOutput } from "../output.js";

export const generateCommand: Command = async ({ operands: [workload], flags: { count = 1000, seed = 1, output } }) => {
  checkWhole("--count", count, 1, Number.MAX_SAFE_INTEGER);
  checkWhole("--seed", seed, 0, Number.MAX_SAFE_INTEGER);
  const writer = new CsvWriter(["batch", "api", "op", "offset", "length", "iov", "fault"]);
  await withOutput(output, (write) => {
    write(writer.header());
    for (const calls of generate(workload, count, seed)) if (!write(writer.rows(batchOf(calls), []))) return;
  });
  return EXIT.done;
};

import { BlockEvents } from "../block-events/stages.js";
import type { LineParser } from "../bytes/lines.js";
import type { TextFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { TracepointEvents } from "../tracepoints/events.js";
import { printedPayload } from "../tracepoints/payload.js";

const EVENT = /(?<=^|\s)(?:block:)?block_(\w+):\s*/;
const LONGEST_EVENT_BYTES = 512;

function open(intake: Intake): LineParser {
  const events = new BlockEvents(intake);
  const tracepoints = new TracepointEvents(intake);
  return {
    line(bytes, start, end): void {
      const text = bytes.toString("latin1", start, Math.min(end, start + LONGEST_EVENT_BYTES));
      if (/^\s*(#|$)/.test(text)) return;
      const match = EVENT.exec(text);
      if (match === null) {
        if (/LOST \d+ EVENTS|EVENTS DROPPED/.test(text))
          intake.warn("the tracer lost events, so the trace is incomplete");
        intake.skip("lines that are no block events");
        return;
      }
      const payload = printedPayload(text.slice(match.index + match[0].length));
      tracepoints.read(events.event, match[1], text.slice(0, match.index), payload);
      events.add();
    },
    finish: () => events.finish(),
  };
}

export const ftrace: TextFormat = {
  name: "ftrace",
  summary: "block tracepoints from ftrace, trace-cmd report or perf script",
  emptyRemedy: "Enable the block_bio_queue, block_plug and block_unplug events.",
  detect: (sample) => /^[^#\n]{0,200}\d:\s+(\d+\s+)?(block:)?block_\w+:/m.test(sample.bytes.toString("latin1")),
  open: (_sample, intake) => open(intake),
};

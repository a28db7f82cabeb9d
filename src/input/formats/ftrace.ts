import { InputError } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { Action } from "../block-events/event.js";
import { BlockEvents } from "../block-events/stages.js";
import type { LineParser } from "../bytes/lines.js";
import type { TextFormat } from "../format.js";
import type { Intake } from "../intake.js";

/** The columns before the time differ from tool to tool, so this anchors on `TIME: event:`. perf may add a period. */
const EVENT = /\s(\d+(?:\.\d+)?):\s+(?:\d+\s+)?(?:block:)?block_(\w+):\s*/;
/** `comm-PID [CPU]`, `comm-PID (TGID) [CPU]`, or perf's `comm PID/TID [CPU]`. */
const PID = /(\d+)\s+(?:\([\d\s-]+\)\s+)?\[\d+\]/;
/** `MAJ,MIN RWBS [BYTES] [(CMD)] SECTOR + COUNT`. Old kernels print BYTES as 0, so COUNT is what counts. */
const EXTENT = /^(\d+,\d+) +(\w+) +(?:(?:\d+ +)?\([^)]*\) +)?(\d+) ([+/]) (\d+)( )?/;
const NAMES = new Map<string, number>([
  ["bio_queue", Action.queue],
  ["rq_insert", Action.insert],
  ["rq_issue", Action.issue],
  ["rq_complete", Action.complete],
  ["bio_backmerge", Action.merge],
  ["bio_frontmerge", Action.merge],
  ["rq_merge", Action.merge],
  ["split", Action.split],
  ["plug", Action.plug],
  ["unplug", Action.unplug],
  ["bio_remap", Action.remap],
  ["rq_remap", Action.remap],
]);
const LONGEST_EVENT_BYTES = 512;

function open(intake: Intake): LineParser {
  const events = new BlockEvents(intake);
  const { event } = events;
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
      event.action = NAMES.get(match[2]) ?? Action.other;
      event.pid = Number(PID.exec(text)?.[1] ?? 0);
      event.timeSeconds = Number(match[1].slice(0, 30));
      event.op = null;
      if (event.action <= Action.split && event.action !== Action.remap) {
        const extent = EXTENT.exec(text.slice(match.index + match[0].length));
        if (extent === null || (intake.unterminated && !extent[6])) {
          throw new InputError(
            `block_${match[2]} has no whole sector + count`,
            "Use the default output of the tracer.",
          );
        }
        event.device = intake.devices.named(extent[1]);
        event.lengthBytes = extent[4] === "+" ? parseQuantity(extent[5], "count") * SECTOR_BYTES : 0;
        // A flush is printed with a sector of 2^64 - 1.
        event.offsetBytes = event.lengthBytes > 0 ? parseQuantity(extent[3], "sector") * SECTOR_BYTES : 0;
        event.setRwbs(extent[2]);
      }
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

import { InputError } from "../../base/errors.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { OtherText, type ToolText } from "../captures/other-text.js";
import type { LineShape, TextFormat } from "../format.js";
import { BUFFERED, RocksdbCalls } from "../rocksdb/calls.js";
import { errnoNameOf, RECORD_SHAPE, TraceRecord } from "../rocksdb/record.js";
import { decode } from "../tables/fields.js";

const RECORD = /^Access Time ?:/;
const TOOL: ToolText = {
  row: "a record of io_tracer_parser",
  remedy: RECORD_SHAPE,
  ownText: /^(Start Time|RocksDB M(aj|in)or Version):/,
  remnant: /File Operation|IO Status|\b(Length|Offset): \d/,
};

const NUMBER_FIELDS = ["Access Time", "Latency", "File Size", "Length", "Offset"];
const endsInErrno = (text: string): boolean => errnoNameOf(text) !== "ERROR";

/** A status is OK, or a kind of error and any text, up to the words for an errno. */
function isWholeStatus(status: string): boolean {
  const continuesPastErrno = Array.from(status).some((_, end) => endsInErrno(status.slice(0, end)));
  return /^OK$|^(?!OK)[\w ]+:/.test(status) && !continuesPastErrno;
}

const lineShape: LineShape = {
  signature: /Access Time ?: \d/,
  message: TOOL.ownText,
  isStart: (head) => RECORD.test(head),
  // A record with no length ends in its status.
  mayEnd: (tail) => /(?:: |^)(?:\d+|OK)$/.test(tail) || (tail.includes(": ") && endsInErrno(tail)),
  isWhole(text): boolean {
    const record = new TraceRecord(text);
    return (
      RECORD.test(text) &&
      /^\w+$/.test(record.text("File Operation")) &&
      isWholeStatus(record.text("IO Status")) &&
      NUMBER_FIELDS.every((name) => !record.has(name) || /^\d+$/.test(record.text(name)))
    );
  },
};

export const rocksdb: TextFormat = {
  name: "rocksdb",
  summary: "RocksDB's I/O trace, as io_tracer_parser prints it",
  emptyRemedy: (intake) =>
    intake.summary().skipped[BUFFERED]
      ? "They are not aligned, so their files were not O_DIRECT. Set use_direct_reads and use_direct_io_for_flush_and_compaction."
      : "Trace while the database reads or writes its files.",
  lineShape,
  detect: (sample) => sample.some(/^\s*Access Time ?:.*\bFile Operation:/),
  open(_sample, intake) {
    const calls = new RocksdbCalls(intake);
    const otherText = new OtherText(intake, TOOL);
    return {
      line(bytes, start, end): void {
        const text = decode(bytes, start, end).trim();
        if (!RECORD.test(text)) {
          otherText.line(bytes, start, end);
          return;
        }
        otherText.beforeRow();
        const record = new TraceRecord(text);
        // Nothing closes a record, but an Offset that was cut short is seldom aligned.
        if (intake.unterminated && record.has("Offset") && record.integer("Offset") % SECTOR_BYTES !== 0)
          throw new InputError("the record is cut off", RECORD_SHAPE);
        calls.add(record);
      },
      finish: () => otherText.finish(),
    };
  },
};

import { InputError } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { Action, Unreplayed } from "../block-events/event.js";
import { BlockEvents } from "../block-events/stages.js";
import type { LineParser } from "../bytes/lines.js";
import type { Intake } from "../intake.js";
import { lossNote } from "./losses.js";
import { isNoSector } from "./numbers.js";
import { OtherText, type ToolText } from "./other-text.js";

/** One completed request, as text. */
export interface CompletionRow {
  timeSeconds: number;
  pid: string;
  /** Empty if the tool does not know the disk. */
  disk: string;
  rwbs: string;
  sector: string;
  bytes: string;
  /** The tool did not see the request start, and so may not know its disk and sector. */
  missedStart: boolean;
}

const MAX_ROW_BYTES = 300;

export function cellsOf(line: string): string[] {
  return line.trim().split(/\s+/);
}

/** Reads a tool that prints a row as each request completes. `rowOf` returns null for any other line. */
export function completionRows(
  intake: Intake,
  tool: ToolText,
  rowOf: (cells: string[]) => CompletionRow | null,
): LineParser {
  const events = new BlockEvents(intake);
  const { event } = events;
  const otherText = new OtherText(intake, tool);
  const unplaced = { rows: 0, firstLine: 0 };

  const add = (row: CompletionRow): void => {
    event.begin(Action.complete, Math.max(0, Number(row.pid)));
    event.timeSeconds = row.timeSeconds;
    event.device = intake.devices.named(row.disk);
    event.lengthBytes = parseQuantity(row.bytes, "BYTES");
    const hasSector = !isNoSector(row.sector) && (row.disk !== "" || row.sector !== "0");
    event.offsetBytes = hasSector && event.lengthBytes > 0 ? parseQuantity(row.sector, "sector") * SECTOR_BYTES : 0;
    event.setRwbs(row.rwbs);
    if (event.hasData && !hasSector) {
      if (row.missedStart && row.sector === "0") {
        if (unplaced.rows++ === 0) unplaced.firstLine = intake.line;
        intake.skip("requests with no disk or sector");
        return;
      }
      event.setUnreplayed(Unreplayed.driver);
    }
    events.add();
  };

  return {
    line(bytes, start, end): void {
      const text = bytes.toString("latin1", start, Math.min(end, start + MAX_ROW_BYTES));
      // Ctrl-C is echoed wherever the cursor is, and rows may still follow.
      const row = text.startsWith("#") ? null : rowOf(cellsOf(text.replace("^C", "")));
      if (row === null) {
        otherText.line(bytes, start, end);
        return;
      }
      otherText.beforeRow();
      if (bytes.toString("latin1", start + text.length, end).trim() !== "")
        throw new InputError(`this is too long for ${tool.row}`, tool.remedy);
      add(row);
    },
    finish(): void {
      otherText.finish();
      if (unplaced.rows > 0)
        intake.note(
          lossNote(
            { code: "unplaced-requests", unit: "request", fate: "with no disk or sector" },
            unplaced.rows,
            unplaced.firstLine,
          ),
        );
      events.finish();
    },
  };
}

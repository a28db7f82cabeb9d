import { printable } from "../../base/printable.js";
import type { Batch, Call } from "../../workload/call.js";
import { observedOf } from "../../workload/observed.js";
import { flagsText, iovText, TRACE_COLUMNS } from "./cells.js";
import { faultText } from "./fault-cell.js";

type Column = (typeof TRACE_COLUMNS)[number];

const escapeFormula = (text: string): string =>
  printable(text)
    .trim()
    .replace(/^[=+\-@]/, "'$&");
const quoteIfNeeded = (text: string): string => (/[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

/** A cell that a spreadsheet will not run as a formula. */
export const textCell = (text: string): string => quoteIfNeeded(escapeFormula(text));

/** Escapes device names as `textCell` does, and keeps them distinct. */
export class DeviceLabels {
  private readonly labels = new Map<string, string>([["", ""]]);
  private readonly taken = new Set<string>();

  get count(): number {
    return this.taken.size;
  }

  of(name: string): string {
    let label = this.labels.get(name);
    if (label === undefined) {
      label = escapeFormula(name);
      while (label === "" || this.taken.has(label)) label += `~${this.taken.size}`;
      this.taken.add(label);
      label = quoteIfNeeded(label);
      this.labels.set(name, label);
    }
    return label;
  }
}

/** Writes batches as the trace CSV. */
export class CsvWriter {
  private batches = 0;
  private readonly labels = new DeviceLabels();

  constructor(private readonly columns: readonly Column[]) {}

  header(): string {
    return `${this.columns.join(",")}\n`;
  }

  rows(batch: Batch, deviceNames: readonly string[]): string {
    this.batches++;
    let text = "";
    for (let row = 0; row < batch.used; row++) {
      const call = batch.items[row];
      text += `${this.columns.map((column) => this.cell(column, call, deviceNames)).join(",")}\n`;
    }
    return text;
  }

  private cell(column: Column, call: Call, deviceNames: readonly string[]): string | number {
    switch (column) {
      case "batch":
        return this.batches;
      case "api":
        return call.api ?? "";
      case "op":
        return call.op;
      case "offset":
        return call.offsetBytes;
      case "length":
        return call.lengthBytes;
      case "iov":
        return iovText(call);
      case "fault":
        return faultText(call);
      case "device":
        return this.labels.of(deviceNames[call.device] ?? `device${call.device}`);
      case "time":
        return Number.isNaN(call.timeSeconds) ? "" : call.timeSeconds.toFixed(Math.abs(call.timeSeconds) < 1e6 ? 9 : 6);
      case "io_flags":
        return flagsText(call.flags);
      case "real_result":
        return observedOf(call).result;
      case "thread":
      case "site":
        return textCell(call[column]);
      case "disk":
        return call.recorded?.disk.name ?? "";
      case "file_size":
        return call.recorded?.sizeBytes ?? "";
      case "extents":
      case "frames":
        return call.recorded?.cells[column === "extents" ? 0 : 1] ?? "";
    }
  }
}

/** A small trace, with only the columns that it needs. */
export function traceCsv(batches: readonly Batch[]): string {
  const calls = batches.flatMap((batch) => batch.items.slice(0, batch.used));
  const needed: Partial<Record<Column, boolean>> = {
    api: true,
    op: true,
    offset: true,
    length: true,
    batch: batches.some((batch) => batch.used > 1),
    iov: calls.some((call) => call.iovCount > 0),
    fault: calls.some((call) => faultText(call) !== ""),
    device: calls.some((call) => call.device !== 0),
    io_flags: calls.some((call) => call.flags !== 0),
  };
  const writer = new CsvWriter(TRACE_COLUMNS.filter((column) => needed[column]));
  return writer.header() + batches.map((batch) => writer.rows(batch, [""])).join("");
}

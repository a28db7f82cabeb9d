import { InputError, quoted } from "../../base/errors.js";
import { SECTOR_BYTES } from "../../base/units.js";
import type { Call, Op } from "../../workload/call.js";
import { assumed, caveat, notSeen } from "../../workload/notes.js";
import { observe, observedOf } from "../../workload/observed.js";
import type { Intake } from "../intake.js";
import { FILE_RESIZED } from "../saved-notes.js";
import { EMPTY_IO } from "../tables/columns.js";
import { errnoNameOf, RECORD_SHAPE, type TraceRecord } from "./record.js";

const OPS = new Map<string, Op>([
  ...["Read", "PositionedRead", "MultiRead", "ReadAsync"].map((name): [string, Op] => [name, "read"]),
  ...["Append", "PositionedAppend", "Write"].map((name): [string, Op] => [name, "write"]),
  ...["Sync", "Fsync"].map((name): [string, Op] => [name, "flush"]),
]);
/**
 * Operations that have a length but transfer no data. Prefetch is readahead(2), which does nothing on a direct file.
 */
const HINTS = /^(Prefetch|InvalidateCache|RangeSync|Allocate|PrepareWrite|Truncate|Skip)$/;
export const BUFFERED = "buffered reads and writes";

interface File {
  /** Where a Read or an Append with no offset goes, if the trace has shown that. */
  read: number | undefined;
  write: number | undefined;
  /** RocksDB enables direct I/O separately for reads and for writes. */
  buffered: Set<Op>;
}

/** Turns RocksDB's file operations into rows. */
export class RocksdbCalls {
  private readonly files = new Map<number, File>();

  constructor(private readonly intake: Intake) {
    intake.extraColumns.add("real_result");
    intake.note(
      caveat(
        "assumed-direct",
        "the trace does not say which files were O_DIRECT; files with aligned I/O are assumed to be",
      ),
    );
  }

  add(record: TraceRecord): void {
    const { intake } = this;
    const name = record.text("File Operation");
    const status = record.text("IO Status");
    const op = OPS.get(name);
    const device = intake.devices.named(record.has("File Name") ? record.text("File Name") : "");
    const file = this.files.get(device) ?? { read: undefined, write: undefined, buffered: new Set() };
    this.files.set(device, file);
    if (op === undefined || status.startsWith("Not implemented")) {
      if (op === undefined && record.has("Length") && !HINTS.test(name))
        throw new InputError(`${quoted(name)} is not a known file operation`, RECORD_SHAPE);
      if (status === "OK") this.updatePosition(name, record, file);
      intake.skip("other file operations");
      return;
    }
    const call = intake.row();
    call.op = op;
    call.device = device;
    call.timeSeconds = this.timeOf(record);
    if (status !== "OK") observe(call, errnoNameOf(status));
    if (op === "read" || op === "write") this.transfer(call, name, record, file, op);
    else intake.accept(call, "alone");
  }

  /** Nanoseconds since 1970 exceed 2^53, so they cannot be parsed as an exact integer. */
  private timeOf(record: TraceRecord): number {
    const time = record.text("Access Time");
    if (!/^\d{1,20}$/.test(time)) throw new InputError(`Access Time ${quoted(time)} is not a number`, RECORD_SHAPE);
    return Number(time) / 1e9;
  }

  private updatePosition(name: string, record: TraceRecord, file: File): void {
    if (name === "NewWritableFile" || name === "ReuseWritableFile") {
      file.write = 0;
      file.buffered.clear();
    } else if (name === "NewSequentialFile") file.read = 0;
    else if (name === "GetFileSize" && record.has("File Size")) file.write = record.integer("File Size");
    else if (name === "Truncate") {
      file.write = record.integer(record.has("Length") ? "Length" : "File Size");
      this.intake.note(FILE_RESIZED);
    }
  }

  private transfer(call: Call, name: string, record: TraceRecord, file: File, op: "read" | "write"): void {
    const { intake } = this;
    const hasFailed = call.observed !== null;
    const hasOffset = record.has("Offset") || (name !== "Read" && name !== "Append");
    const recordedBytes = record.integer("Length");
    call.offsetBytes = hasOffset ? record.integer("Offset") : (file[op] ?? 0);
    if (!hasOffset && file[op] === undefined)
      intake.note(
        assumed(
          "unknown-position",
          "with no offset, a file that was open before the trace is read or written from its start",
        ),
      );
    if (!hasFailed && (!hasOffset || name === "PositionedAppend")) file[op] = call.offsetBytes + recordedBytes;
    // Only a direct file has PositionedRead. Its Length is the bytes returned, which is short at the end of the file.
    const isShort = name === "PositionedRead" && recordedBytes % SECTOR_BYTES !== 0;
    call.lengthBytes = isShort ? Math.ceil(recordedBytes / SECTOR_BYTES) * SECTOR_BYTES : recordedBytes;
    // A misaligned I/O that succeeded shows that the file is buffered.
    if (!hasFailed && (call.offsetBytes % SECTOR_BYTES !== 0 || call.lengthBytes % SECTOR_BYTES !== 0))
      file.buffered.add(op);
    if (!hasFailed && !isShort) observe(call, String(recordedBytes));
    // In the oldest traces transfers name no file, so a buffered transfer says nothing about the next.
    const isBuffered = call.device === 0 ? file.buffered.delete(op) : file.buffered.has(op);
    if (isBuffered && !hasFailed) intake.skip(BUFFERED);
    else if (call.lengthBytes > 0) intake.accept(call, "alone");
    else {
      if (hasFailed)
        intake.note(notSeen("failed-io-size", `the size of a ${op} that failed with ${observedOf(call).result}`));
      intake.skip(EMPTY_IO);
    }
  }
}

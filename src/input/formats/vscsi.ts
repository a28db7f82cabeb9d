import { InputError } from "../../base/errors.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { assumed } from "../../workload/notes.js";
import { RecordWindow } from "../bytes/record-window.js";
import type { BinaryFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { EMPTY_IO } from "../tables/columns.js";
import { scsiOp } from "../tables/scsi.js";

/** Little-endian: u32 serial, u32 bytes, u32 scatter-gather count, u16 opcode, u16 version, u64 sector, u64 µs. */
const RECORD_BYTES = 32;
const VERSION = 0x0100;

function readRecord(window: RecordWindow, intake: Intake): void {
  const { view, at } = window;
  if (view.getUint16(at + 14, true) !== VERSION)
    throw new InputError("this is not a version 1 vscsi record", "Check that the file is whole.");
  const op = scsiOp(view.getUint16(at + 12, true));
  if (typeof op !== "string") {
    intake.skip(op.skip);
    return;
  }
  const call = intake.row();
  call.op = op;
  call.lengthBytes = view.getUint32(at + 4, true);
  call.offsetBytes = window.uint64(16, true) * SECTOR_BYTES;
  call.timeSeconds = window.uint64(24, true) * 1e-6;
  if (call.lengthBytes === 0 && call.movesData) {
    intake.skip(EMPTY_IO);
    return;
  }
  intake.accept(call, "alone");
  intake.capture("segments", view.getUint32(at + 8, true));
}

export const vscsi: BinaryFormat = {
  name: "vscsi",
  summary: "CloudPhysics binary records, version 1",
  detect({ bytes }) {
    const records = Math.min(8, Math.floor(bytes.length / RECORD_BYTES));
    const valid = (record: number): boolean => bytes.readUInt32LE(record * RECORD_BYTES + 12) >>> 8 === VERSION << 8;
    return records > 0 && Array.from({ length: records }, (_, record) => record).every(valid);
  },
  async read([source], intake) {
    const window = new RecordWindow(source);
    intake.note(assumed("units", "offsets in sectors, lengths in bytes, times in us"));
    while (!intake.done && (window.availableBytes >= RECORD_BYTES || (await window.fill(RECORD_BYTES)))) {
      intake.line++;
      try {
        readRecord(window, intake);
      } catch (error) {
        intake.reject(error);
      }
      window.at += RECORD_BYTES;
    }
    if (!intake.done && window.availableBytes > 0) intake.endsMidRecord();
  },
};

import type { RowOp } from "./columns.js";

const OPCODES = new Map<number, RowOp>([
  ...[0x08, 0x28, 0xa8, 0x88].map((opcode): [number, RowOp] => [opcode, "read"]),
  ...[0x0a, 0x2a, 0xaa, 0x8a].map((opcode): [number, RowOp] => [opcode, "write"]),
  ...[0x35, 0x91].map((opcode): [number, RowOp] => [opcode, "flush"]),
]);
const OTHER = { skip: "other SCSI commands" };

export function scsiOp(opcode: number): RowOp {
  return OPCODES.get(opcode) ?? OTHER;
}

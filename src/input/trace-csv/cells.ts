import { choose } from "../../base/choice.js";
import { InputError, quoted } from "../../base/errors.js";
import { hex } from "../../base/human.js";
import { parseQuantity } from "../../base/quantity.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";
import { FLAG_NAMES, flagNamed, flagNames } from "../../workload/flags.js";
import { ADDRESS_LIMIT, MAX_IOVECS, tooManyIovecs } from "../../workload/limits.js";
import type { Fields } from "../tables/fields.js";

/** These columns are read only below the comments of a recording. */
export const RECORDED_COLUMNS = ["disk", "file_size", "extents", "frames"] as const;

export const TRACE_COLUMNS = [
  "batch",
  "api",
  "op",
  "offset",
  "length",
  "iov",
  "fault",
  "device",
  "time",
  "io_flags",
  "real_result",
  "thread",
  "site",
  ...RECORDED_COLUMNS,
] as const;

const HEX_DIGITS = new Int8Array(256).fill(-1);
for (let digit = 0; digit < 16; digit++) HEX_DIGITS[digit.toString(16).charCodeAt(0)] = digit;

function addIovec(call: Call, address: number, lengthBytes: number): void {
  if (call.iovCount === MAX_IOVECS) throw tooManyIovecs();
  if (address + lengthBytes > ADDRESS_LIMIT) {
    throw new InputError(
      "a buffer in iov reaches past address 2^52",
      "Give user-space addresses, and lengths in bytes.",
    );
  }
  call.addIovec(address, lengthBytes);
}

/** Fills the row's iovecs and returns their bytes. */
export function readIov(call: Call, fields: Fields, index: number): number {
  if (scanIovecs(call, fields.bytes, fields.starts[index], fields.ends[index]) === fields.ends[index])
    return call.lengthBytes;
  call.iovCount = 0;
  let totalBytes = 0;
  for (const piece of fields
    .text(index)
    .replace(/\s+/g, " ")
    .replace(/ ?\+ ?/g, "+")
    .split(" ")) {
    const parts = piece.split("+");
    if (parts.length !== 2)
      throw new InputError(`iov piece ${quoted(piece)} is not address+length`, "Write it like 0x10000000+4096.");
    const lengthBytes = parseQuantity(parts[1], "iov length");
    addIovec(call, parts[0] === "?" ? OWN_BUFFER : parseQuantity(parts[0], "iov address"), lengthBytes);
    totalBytes += lengthBytes;
  }
  return totalBytes;
}

/**
 * The fast path for iovecs in the form `0x1f+512`. Sets the row's length to their sum. Returns the position after the
 * last iovec, or -1 if the text has another form or exceeds a limit.
 */
export function scanIovecs(call: Call, bytes: Buffer, start: number, end: number): number {
  const hexDigits = HEX_DIGITS;
  let totalBytes = 0;
  for (let at = start; bytes[at] === 0x30 && bytes[at + 1] === 0x78; at++) {
    at += 2;
    const addressAt = at;
    let address = 0;
    for (; at < end; at++) {
      const digit = hexDigits[bytes[at]];
      if (digit < 0) break;
      address = address * 16 + digit;
    }
    if (at === addressAt || at === end || bytes[at++] !== 0x2b) break;
    const lengthAt = at;
    let lengthBytes = 0;
    for (; at < end; at++) {
      const digit = bytes[at] ^ 0x30;
      if (digit > 9) break;
      lengthBytes = lengthBytes * 10 + digit;
    }
    if (at === lengthAt || call.iovCount === MAX_IOVECS || address + lengthBytes > ADDRESS_LIMIT) break;
    call.addIovec(address, lengthBytes);
    totalBytes += lengthBytes;
    call.lengthBytes = totalBytes;
    if (at === end || bytes[at] !== 0x20) return at;
  }
  return -1;
}

export function iovText(call: Call): string {
  if (call.iovCount === 0) return "";
  return call
    .buffers()
    .map(([address, length]) => `${address === OWN_BUFFER ? "?" : hex(address)}+${length}`)
    .join(" ");
}

export function readFlags(call: Call, text: string): void {
  for (const name of text.toLowerCase().split(/\s+/))
    call.flags |= flagNamed(choose("io_flags entry", name, FLAG_NAMES));
}

export const flagsText = (flags: number): string => (flags === 0 ? "" : flagNames(flags).join(" "));

// The benchmark's traces. They are seeded, and written to a scratch folder on each run.
import { closeSync, openSync, writeSync } from "node:fs";

const KIB = 1024;
const SIZES_BYTES = [4, 4, 4, 8, 16, 64, 128].map((size) => size * KIB);

function seeded() {
  let state = 1;
  return (limit) => {
    state = (state * 48271) % 2147483647;
    return state % limit;
  };
}

function writeRows(path, header, rows, rowOf, footer = "") {
  const descriptor = openSync(path, "w");
  const below = seeded();
  let text = header;
  for (let row = 0; row < rows; row++) {
    text += rowOf(below, row);
    if (text.length < 65536) continue;
    writeSync(descriptor, text);
    text = "";
  }
  writeSync(descriptor, text + footer);
  closeSync(descriptor);
  return path;
}

const randomIo = (below) => [
  below(2) ? "read" : "write",
  below(2 ** 24) * 4096,
  SIZES_BYTES[below(SIZES_BYTES.length)],
];

export function iolog(path, ios) {
  const header = "fio version 2 iolog\n/dev/null add\n/dev/null open\n";
  return writeRows(path, header, ios, (below) => `/dev/null ${randomIo(below).join(" ")}\n`, "/dev/null close\n");
}

/** The same I/Os as `iolog`. */
export function csv(path, ios) {
  return writeRows(path, "op,offset,length\n", ios, (below) => `${randomIo(below).join(",")}\n`);
}

/** The same again, `rows` to a call. */
export function csvInBatches(path, ios, rows) {
  return writeRows(
    path,
    "batch,op,offset,length\n",
    ios,
    (below, row) => `${Math.floor(row / rows)},${randomIo(below)}\n`,
  );
}

/** 1 MiB in 16 iovecs. */
export function vectored(path, ios) {
  const iov = (below) =>
    Array.from({ length: 16 }, () => `0x${(2 ** 44 + below(2 ** 16) * 65536).toString(16)}+65536`).join(" ");
  return writeRows(path, "op,offset,iov\n", ios, (below) => `write,${below(2 ** 16) * 2 ** 20},${iov(below)}\n`);
}

/** Three iovecs of up to 32 KiB. The row's number, shuffled, sets their lengths and places in a page, so no two are alike. */
export function distinctShapes(path, ios) {
  const iovec = (digit, at) =>
    `0x${(2 ** 32 + at * 2 ** 20 + 512 * (digit & 7)).toString(16)}+${512 * (1 + (digit >> 3))}`;
  const iov = (number) => [0, 1, 2].map((at) => iovec((number >> (9 * at)) & 511, at)).join(" ");
  const rowOf = (below, row) => `${randomIo(below).slice(0, 2)},${iov((row * 82_951_117) % 2 ** 27)}\n`;
  return writeRows(path, "op,offset,iov\n", ios, rowOf);
}

/** Runs of 32 adjacent 4 KiB writes, each run in one call. */
export function merged(path, ios) {
  return writeRows(path, "batch,op,offset,length\n", ios, (_below, row) => `${row >> 5},write,${row * 4096},4096\n`);
}

/** Two halves of a page that no other row uses, on which same-page-leak leaks. Falling addresses cost the most. */
export function freshAddresses(path, ios) {
  const address = (row, offsetBytes) => `0x${(2 ** 44 - row * 4096 + offsetBytes).toString(16)}`;
  return writeRows(
    path,
    "op,offset,iov\n",
    ios,
    (_below, row) => `write,0,${address(row, 0)}+512 ${address(row, 512)}+512\n`,
  );
}

/** One process opens many files. Each child then closes them all but one, runs another program, and writes. */
export function forkingStrace(path, descriptors, children) {
  const open = (row) => `1 openat(AT_FDCWD, "f${row}", O_RDWR|O_DIRECT) = ${row + 3}\n`;
  const child = (pid) =>
    `1 clone(child_stack=NULL, flags=SIGCHLD) = ${pid}\n${pid} close_range(4, 4294967295, 0) = 0\n` +
    `${pid} execve("x", [], 0x1) = 0\n${pid} pwrite64(3, 0x10000, 4096, 0) = 4096\n`;
  return writeRows(path, "", descriptors + children, (_below, row) => (row < descriptors ? open(row) : child(row)));
}

/** A different even number for each row, in no order. */
const shuffled = (row, rows) => 2 * ((row * 7919) % rows);

export function pagemap(path, rows) {
  const rowOf = (_below, row) => `${2 ** 28 + row * 4096},1,${shuffled(row, rows)},1,rw\n`;
  return writeRows(path, "address,pages,pfn,folio_pages,access\n", rows, rowOf);
}

export function extents(path, rows) {
  const rowOf = (_below, row) => `${row * 4096},4096,${shuffled(row, rows) * 4096}\n`;
  return writeRows(path, "offset,length,device_offset\n", rows, rowOf);
}

export function badSectors(path, ranges) {
  const rangeOf = (_below, row) => `${row > 0 ? "," : ""}[${row * 1000},${row * 1000 + 1}]`;
  return writeRows(path, '{"bad_sectors":[', ranges, rangeOf, "]}");
}

/** Adjacent writes, all in one call. */
export function oneBatch(path, ios, lengthBytes) {
  return writeRows(
    path,
    "batch,op,offset,length\n",
    ios,
    (_below, row) => `1,write,${row * lengthBytes},${lengthBytes}\n`,
  );
}

/** 16 iovecs of drawn places and lengths, so that no two rows have one shape. */
export function shapes(path, ios) {
  const iov = (below) =>
    Array.from(
      { length: 16 },
      (_, at) => `0x${(2 ** 28 + at * 2 ** 20 + 512 * below(8)).toString(16)}+${512 * (1 + below(39))}`,
    );
  return writeRows(path, "op,offset,iov\n", ios, (below) => `write,0,${iov(below).join(" ")}\n`);
}

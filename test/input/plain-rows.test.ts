import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { InputError } from "../../src/index.js";
import { TraceReader } from "../../src/input/reader.js";
import { PlainRows } from "../../src/input/tables/plain-rows.js";
import { seeded } from "../support/arbitraries.js";
import { input } from "../support/replay.js";

afterEach(() => vi.restoreAllMocks());

const oneOf = fc.constantFrom;
const mostly = (usual, ...others) => fc.oneof({ weight: 5, arbitrary: usual }, oneOf(...others));
const whole = fc.oneof(fc.nat(99), fc.nat(99_999), fc.bigInt(0n, 2n ** 40n)).map(String);
const size = oneOf("512", "4096", "65536", "8", "0");
const time = mostly(whole, "0.5", "12.000125", "1600000000.25", "128166372003061629");
const name = mostly(oneOf("a", "ab"), "0", "00", "/dev/sda", "/dev/sda1", "é");
const iov = mostly(
  oneOf("", "0x1000+4096", "0x7f12345ff200+512 0x10+3584"),
  "0xA000+4096",
  "?+4096",
  "0x10000000000000+1",
);
const op = mostly(oneOf("read", "write"), "r", "Write", "flush", "discard");
const letter = oneOf("R", "W", "r", "read");

/** A header, a delimiter and each cell. */
const FORMATS = {
  "trace CSV": ["csv", "op,offset,length", ",", op, whole, size],
  "trace CSV with more columns": [
    "csv",
    "batch,time,api,device,op,offset,length,note,io_flags",
    ",",
    mostly(oneOf("", "1", "2"), "x"),
    time,
    mostly(oneOf("", "aio", "uring"), "uring-fixed"),
    name,
    op,
    whole,
    size,
    name,
    mostly(oneOf(""), "fua"),
  ],
  "trace CSV with iov": ["csv", "op;iov;offset;length", ";", op, iov, whole, mostly(oneOf("", "4096"), "512")],
  "trace CSV with blanks": ["csv", "op offset length device", " ", op, whole, size, name],
  "iolog 2": ["fio-iolog-v2", "fio version 2 iolog", " ", name, oneOf("read", "write", "trim", "wait"), whole, size],
  "iolog 3": ["fio-iolog-v3", "fio version 3 iolog", " ", time, name, oneOf("read", "write", "sync"), whole, size],
  msr: ["msr", "", ",", time, name, name, letter, whole, size, whole],
  alibaba: ["alibaba", "", ",", name, letter, whole, size, time],
  tencent: ["tencent", "", ",", time, whole, size, oneOf("0", "1"), name],
  spc: ["spc", "", ",", name, whole, size, letter, time],
  systor: ["systor", "", ",", time, time, oneOf("R", "W", ""), name, whole, size],
  disksim: ["disksim", "", " ", time, name, whole, size, oneOf("0", "1", "10", "0x1", "11")],
  cloudphysics: [
    "cloudphysics",
    "version,time,op,size,lbn",
    ",",
    oneOf("1"),
    time,
    oneOf("28", "2a", "35"),
    size,
    whole,
  ],
};

const TYPOS = [
  "",
  " ",
  "\t",
  ",",
  ";",
  '"',
  "#",
  "\r",
  "\n",
  "\0",
  "k",
  "-",
  ".",
  "e3",
  "0x",
  ":",
  "/",
  "9".repeat(16),
];
/** Where in the line, how many characters go, and what comes in their place. */
const typo = fc.oneof(
  { weight: 4, arbitrary: fc.constant([0, 0, ""]) },
  fc.tuple(fc.nat(), fc.nat(2), oneOf(...TYPOS)),
);

function withTypo(line: string, [place, lost, text]): string {
  const at = place % (line.length + 1);
  return line.slice(0, at) + text + line.slice(at + lost);
}

async function readingOf(text: string, options) {
  const batches = [];
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  const reader = new TraceReader([input(text)], { ...options, onWarning }, ({ items, used }) =>
    batches.push(items.slice(0, used).map((call) => call.copy())),
  );
  try {
    await reader.read();
    return { batches, warnings, summary: reader.intake.summary() };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { batches, warnings, error: error.message };
  }
}

test.each(Object.entries(FORMATS))(
  "the one-pass scanner reads %s just as the format's own parser does, typos included",
  async (_, [inputFormat, header, delimiter, ...cells]) => {
    const line = fc.tuple(fc.tuple(...cells), typo).map(([row, where]) => withTypo(row.join(delimiter), where));
    const options = fc.record({
      skipBadLines: oneOf(true, true, false),
      head: oneOf(undefined, undefined, 7),
      inputFormat: fc.constant(inputFormat),
    });
    const { scan } = PlainRows.prototype;
    const spy = vi.spyOn(PlainRows.prototype, "scan");
    let scannedBytes = 0;
    let allBytes = 0;
    const lines = fc.array(line, { minLength: 30, maxLength: 30 });
    const property = fc.asyncProperty(lines, oneOf("\n", "\r\n"), options, async (rows, ending, options) => {
      const text = [header, ...rows, ""].join(ending);
      allBytes += text.length;
      spy.mockImplementation((_bytes, _view, from) => from);
      const expected = await readingOf(text, options);
      spy.mockImplementation(function (bytes, view, from) {
        const next = scan.call(this, bytes, view, from);
        scannedBytes += next - from;
        return next;
      });
      expect(await readingOf(text, options)).toEqual(expected);
      spy.mockClear();
    });
    await fc.assert(property, seeded(150));
    // Or the cases would show nothing.
    expect(scannedBytes).toBeGreaterThan(allBytes / 50);
  },
);

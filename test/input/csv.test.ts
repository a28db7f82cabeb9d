import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Fields } from "../../src/input/tables/fields.js";
import { seeded } from "../support/arbitraries.js";
import { lines, read } from "../support/read.js";
import { refusal, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const eachCell = (change) => (text) => text.replace(/[^,\n]+/g, change);
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

const WAYS_TO_SAVE = {
  "a byte-order mark": (text) => `\ufeff${text}`,
  "UTF-16": utf16,
  "big-endian UTF-16": (text) => utf16(text).swap16(),
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "CR alone": (text) => text.replaceAll("\n", "\r"),
  "semicolons and decimal commas": (text) => text.replaceAll(",", ";").replaceAll(".", ","),
  tabs: (text) => text.replaceAll(",", "\t"),
  quotes: eachCell((cell) => `"${cell}"`),
  "quoted decimal commas": eachCell((cell) => `"${cell.replace(".", ",")}"`),
  spaces: eachCell((cell) => `  ${cell} `),
  capitals: (text) => text.toUpperCase(),
  "words in the header": (text) => text.replaceAll("_", " "),
  "R and W": (text) => text.replaceAll("read", "R").replaceAll("write", "W"),
  "comments and empty rows": (text) => text.replaceAll("\n", '\n# a "note, unclosed\n\n,,\n'),
  "a title": (text) => `Exported from the lab, with offset and length\n\n${text}`,
  "an extra column": (text) => text.replaceAll("\n", ',"a ""b"",\nc"\n').replace(/"a[^c]*c"/, "note"),
  "no final newline": (text) => text.trimEnd(),
};

describe.each(Object.entries(WAYS_TO_SAVE))("saved with %s", (_, save) => {
  test("a trace gives the same rows", async () => {
    const trace = lines(
      "batch,api,op,offset,iov,time",
      "1,aio,read,1099511627776,0x1000a000+512 0x2000+512,0.5",
      "1,uring,write,4k,0x3000+4096,1.75",
    );
    const { calls, batchSizes } = await read(save(trace));
    expect(batchSizes).toEqual([2]);
    expect(calls.map((call) => [call.api, call.op, call.offsetBytes, call.buffers().flat(), call.timeSeconds])).toEqual(
      [
        ["aio", "read", 2 ** 40, [0x1000a000, 512, 0x2000, 512], 0.5],
        ["uring", "write", 4096, [0x3000, 4096], 1.75],
      ],
    );
  });

  test("a pagemap and extents give the same requests", async () => {
    const pagemap = saved(
      save(lines("address,pages,pfn,folio_pages,access", "0x1000a000,2,500,1,rw", "0x1000c000,2,900,1,r")),
    );
    const extents = saved(save(lines("offset,length,device_offset", "0,4096,1048576", "4096,12288,0")));
    const { batches } = await run(rows("sync,write,0,0x1000a000+16384"), { pagemap, extents });
    expect(batches[0].requests).toEqual([
      [0, 12288, 2],
      [2048, 4096, 1],
    ]);
  });
});

test("the byte scanner gives csv-parse's cells, or hands the line over", () => {
  const atoms = fc.constantFrom("a", "12", "0", " ", "\t", '"', '""', ",", ";", "é", "0x1f", "1.5", "9".repeat(17));
  const cell = fc.array(atoms, { maxLength: 3 }).map((parts) => parts.join(""));
  const cells = fc.array(
    fc.oneof(
      cell,
      cell.map((text) => `"${text.replaceAll('"', '""')}"`),
    ),
    { minLength: 2, maxLength: 5 },
  );
  let scanned = 0;
  fc.assert(
    fc.property(cells, fc.constantFrom(",", ";", "\t"), (list, delimiter) => {
      const line = Buffer.from(list.join(delimiter));
      const fields = new Fields();
      if (fields.splitAt(delimiter.charCodeAt(0), line, 0, line.length) !== "done" || fields.allEmpty) return;
      scanned++;
      const expected = parse(line, { delimiter, trim: true, relax_quotes: true })[0].map((text) => text.trim());
      expect(fields.texts()).toEqual(expected);
      expected.forEach((text, at) => {
        if (/^\d{1,15}$/.test(text)) expect(fields.integer(at, "cell")).toBe(Number(text));
        else expect(fields.isDigits(at)).toBe(false);
      });
    }),
    seeded(3000),
  );
  expect(scanned).toBeGreaterThan(1000);
});

const HEADER = "op,offset,length,iov,fault";

describe("a malformed row", () => {
  const BAD_ROWS = [
    ["read,1.09951E+12,4096", /scientific notation.*spreadsheet/],
    ["read,4.096,4096", /ambiguous/],
    ["read,-4096,4096", /negative/],
    ["read,,4096", /offset is empty/],
    ["raed,0,4096", /unknown op "raed"/],
    ["#DIV/0!,0,4096", /unknown op "#DIV/],
    [",0,4096", /op is empty/],
    ["read,0", /neither length nor iov/],
    ["read,0,4096,0x1000+512", /iov adds up to 512/],
    ["read,0,,0x1000", /not address\+length/],
    ["read,0,4096,,page:1", /no page 1/],
    ["read,0,4096,,,extra", /6 cells/],
    ["read,9007199254740993,4096", /above 2\^53/],
    ["read,0,2g", /over Linux's limit/],
    [`read,0,,${Array(1025).fill("0x1000+512").join(" ")}`, /more than 1,024 iovecs/],
  ].map(([row, message]) => ({ row, message, trace: lines(HEADER, "read,0,512", row, "write,0,512") }));

  test.each(BAD_ROWS)("$row stops the run, with file, line and cause", async ({ trace, message }) => {
    expect(await refusal(read(trace))).toMatchObject({
      file: "trace",
      line: 3,
      message: expect.stringMatching(message),
    });
  });

  test.each(BAD_ROWS)("$row is counted under --skip-bad-lines", async ({ trace }) => {
    expect(await read(trace, { skipBadLines: true })).toMatchObject({ replayed: 2, skipped: { "malformed lines": 1 } });
  });
});

test.each([
  ["a line over 4 MiB", lines(HEADER, "read,0,512", "x".repeat(5 << 20)), 3, /longer than 4 MiB/],
  [
    "a batch over 65,536 rows",
    `batch,op,offset,length\n${"1,read,0,512\n".repeat(65537)}`,
    65538,
    /one batch has more/,
  ],
  [
    "too many devices",
    lines("op,offset,length,device", ...Array.from({ length: 65537 }, (_, at) => `r,0,512,d${at}`)),
    65538,
    /65,536 devices/,
  ],
  ["an unclosed quote", lines(HEADER, 'read,0,"512', "read,0,512"), 2, /never closed/],
  ["a header with no offset", lines("op,length", "read,512"), 1, /no offset column/],
  ["a column named twice", lines("op,offset,length,offset", "read,0,512,1"), 1, /offset twice/],
  ["a row above the header", lines("read,0,512", "op,offset,length", "read,0,512"), 1, /above the header/],
])("%s is refused", async (_, trace, line, message) => {
  expect(await refusal(read(trace))).toMatchObject({ line, message: expect.stringMatching(message) });
});

test("device names that differ only in case are warned of", async () => {
  const { devices, warnings } = await read(lines("op,offset,length,device", "read,0,512,sda", "read,0,512,SDA"));
  expect([devices, warnings]).toEqual([2, [expect.stringContaining("look alike")]]);
});

test("a mistyped column is warned of", async () => {
  expect((await read(lines("op,offset,length,bacth", "read,0,512,1"))).warnings).toEqual([
    expect.stringContaining("did you mean batch"),
  ]);
});

test.each([
  ["pagemap", lines("address,pages,pfn,folio_pages,access", "0x1000,2,5,1,rw", "0x2000,1,9,1,rw"), 3, /overlaps/],
  ["pagemap", lines("address,pages,pfn,folio_pages,access", "0x1200,2,5,1,rw"), 2, /not page-aligned/],
  ["extents", lines("offset,length,device_offset", "0,8,16", "8,8,64"), 2, /bytes, not blocks/],
])("a bad %s file is refused", async (option, text, line, message) => {
  const file = saved(text);
  const error = await refusal(run(rows("sync,read,0,?+512"), { [option]: file }));
  expect(error).toMatchObject({ file, line, message: expect.stringMatching(message) });
});

import { describe, expect, test } from "vitest";
import { readStats } from "../../src/index.js";
import { bioreplay } from "../support/cli.js";
import { lines, read } from "../support/read.js";
import { input, refusal, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const ONE_WRITE = rows("sync,write,0,0x10000000+8192");
const COLUMNS = { columns: "op=kind,offset=at,length=size" };

describe("a line that starts with #", () => {
  test.each([
    ["a device", ["device,op,offset,length", "#1,write,0,512", "#2,flush,,", "sda,write,0,512"]],
    ["a batch", ["batch,op,offset,length", "#1,write,0,512", "#1,write,512,512", "#2,write,0,512"]],
    ["a quoted label", ["id;op;offset;length", '"#1";write;0;512', '"#2";write;0;512', "#;write;0;512"]],
    ["a row's number", ["#,op,offset,length", "#1,write,0,512", "#2,write,0,512", "#3,write,0,512"]],
    ["a label under --columns", ["id,kind,at,size", "#1,W,0,512", "#2,W,0,512", "3,W,0,512"], COLUMNS],
  ])("is a row if that is %s, with a warning", async (_, trace, options = {}) => {
    const { replayed, warnings } = await read(lines(...trace), options);
    expect([replayed, warnings.filter((text) => text.includes("read as a row"))]).toEqual([
      3,
      [expect.stringContaining("line 2")],
    ]);
  });

  test("is a row in a fio log that added such a file", async () => {
    const log = lines("fio version 2 iolog", "#1 add", "#1 open", "#1 write 0 512", "#2 write 0 512", "# write 0 512");
    expect((await read(log)).ios).toEqual(["write 0+512"]);
  });

  test("is a row of an extents file", async () => {
    const extents = saved(lines("id,offset,length,device_offset", "#1,0,4096,8192", "2,4096,4096,0"));
    expect((await run(ONE_WRITE, { extents })).requestBytes).toEqual([4096, 4096]);
  });

  test.each([
    ["op,offset,length", "#write,0,512", "write,0,512", 0],
    ["device,op,offset,length", "#tried with 512, 1024, 4096", "sda,write,0,512", 0],
    ["device op offset length", "# write tests", "sda write 0 512", 1],
    ["device,op,offset,length", "# sda,write,0,512", "sda,write,0,512", 1],
  ])("is a comment under %s in %s", async (header, comment, row, warnings) => {
    const trace = await read(lines(header, comment, row));
    expect([trace.replayed, trace.warnings.length]).toEqual([1, warnings]);
  });
});

describe("stray quotes that swallow rows", () => {
  test.each([
    [["op,offset,length,note", 'write,0,512,"3.5 disk', "write,0,512,", "flush,,,", 'write,0,512,2.5"'], 2, 3],
    [['op,offset,length,"note', 'write,0,512,2.5"', "write,0,512,"], 1, 1],
    [["op,note,offset,length", 'write,",0,512', 'write,",512,512', "write,c,0,512"], 2, 1],
    [["kind,at,size,note", 'W,0,512,"3.5 disk', 'W,0,512,2.5"'], 2, 1, COLUMNS],
    [['kind,at,size,"note', 'W,0,512,2.5"', "W,0,512,"], 1, 1, COLUMNS],
  ])("make a run incomplete: %j", async (trace, line, swallowed, options = {}) => {
    const stats = await run(lines(...trace), options);
    expect([stats.verdict, stats.trace.skipped]).toEqual(["incomplete", { "rows inside a quoted cell": swallowed }]);
    expect(stats.warnings).toContainEqual(expect.stringContaining(`the quote that opens on line ${line}`));
  });

  test("are refused in a pagemap", async () => {
    const pagemap = saved(
      lines("address,pages,pfn,folio_pages,access,note", '0x1000,1,5,1,rw,"a', '0x2000,1,9,1,rw,b"'),
    );
    expect(await refusal(run(ONE_WRITE, { pagemap }))).toMatchObject({
      line: 2,
      problem: expect.stringContaining("swallows 1 row"),
    });
  });

  test("are not suspected in a note of several lines", async () => {
    expect((await run(lines("op,offset,length,note", 'write,0,512,"first,', "write", 'and 1,2"'))).verdict).toBe(
      "clean",
    );
  });
});

test.each([
  ['{\n"max_segments": 8,\n}', 3, /not valid JSON \(property name expected at "}"\)/],
  ['{\n"max_segments": 8\n"max_sectors": 8}', 3, /not valid JSON \(comma expected/],
  ['{\n"max_segments": eight}', 2, /not valid JSON.* at "eight"/],
  ['{\n\n"max_segments": 8', 3, /not valid JSON.* at the end/],
  [`{"stack":\n${"[".repeat(100000)}`, 2, /nested too deeply/],
])("malformed JSON is refused by file and line, case %#", async (text, line, problem) => {
  const file = saved(text, "disk.json");
  const error = await refusal(run(ONE_WRITE, { device: file }));
  expect(error).toMatchObject({ file, line, problem: expect.stringMatching(problem) });
});

describe("a name that is given twice", () => {
  test.each([
    ['{\n"max_segments": 8,\n"max_segments": 256\n}', 3],
    ['{"max_segments": 8, "max_\\u0073egments": 256}', 1],
    ['{"bad_sectors": [[0, 7]], "bad_sectors": []}', 1],
  ])("is refused in a device file: %s", async (text, line) => {
    const error = await refusal(run(ONE_WRITE, { device: saved(text, "disk.json") }));
    expect(error).toMatchObject({
      line,
      problem: expect.stringMatching(/"(max_segments|bad_sectors)" is given twice/),
    });
  });

  test("passes with one value", async () => {
    const device = saved('{"max_segments": 1, "max_segments": 1}', "disk.json");
    expect((await run(ONE_WRITE, { device })).requests.total).toBe(2);
  });

  test("is refused deep in saved stats, whose texts may look like keys", async () => {
    const stats = JSON.stringify({ ...(await run(ONE_WRITE)), verdict_reasons: ['{"a": 1, "a": 2}\\'] });
    expect((await readStats(input(stats))).ios.total).toBe(1);
    const error = await refusal(readStats(input(stats.replace('"leaked":', '"leaked":5,"leaked":'))));
    expect(error.problem).toContain('"leaked" is given twice');
  });

  test.each([
    ["kind,at,size", "op=kind,offset=at,length=size,offset=size", /gives offset twice/],
    ["kind,at,size,at", "op=kind,offset=at,length=size", /names at twice/],
  ])("is refused under the header %s with --columns %s", async (header, columns, message) => {
    expect((await refusal(read(lines(header, "W,0,512"), { columns }))).problem).toMatch(message);
  });
});

describe("a line break in a header cell", () => {
  test.each([
    ['op,offset,length,"my\nnote"\nread,0,512,x\n', 3],
    ['Title\n"my\r\nlong\r\nnote";op;offset;length\nx;read;0;512\n', 5],
    ['"my\nnote",kind,at,size\nx,R,0,512\n', 3, COLUMNS],
  ])("is read past: %j", async (trace, line, options = {}) => {
    const { ios, calls } = await read(trace, options);
    expect([ios, calls[0].line]).toEqual([["read 0+512"], line]);
  });

  test("stands for a space in a column's name", async () => {
    const extents = saved('offset,length,"Device\nOffset"\n0,8192,4096\n');
    expect((await run(ONE_WRITE, { extents })).batches[0].requests).toEqual([[8, 8192, 2]]);
  });
});

describe("scientific notation", () => {
  const offsetIn = async (cell) => (await read(lines("op;offset;length", `read;${cell};512`))).calls[0].offsetBytes;

  test.each([
    ["2E+00", 2],
    ["0.00E+00", 0],
    ["4.096E+03", 4096],
    ["5,12e2", 512],
    ["1.099511627776E+12", 2 ** 40],
  ])("is read where no digit is missing: %s", async (cell, offset) => {
    expect(await offsetIn(cell)).toBe(offset);
  });

  test.each([
    ["4.10E+03", /may have rounded/],
    ["1E+12", /may have rounded/],
    ["2.5E+00", /not a whole number/],
  ])("is refused in %s", async (cell, message) => {
    expect((await refusal(offsetIn(cell))).problem).toMatch(message);
  });

  test("does not join batches whose numbers it has rounded", async () => {
    const trace = (cell) => lines("batch,op,offset,length", `${cell},r,0,512`, "2,r,512,512");
    expect((await read(trace("2E+00"))).batchSizes).toEqual([2]);
    expect((await refusal(read(trace("1.7E+15")))).problem).toMatch(/batch .*may have rounded/);
    expect((await refusal(read(trace("#REF!")))).problem).toMatch(/batch "#REF!"/);
  });
});

test.each([
  [['write,0,512,"3.5 disk', 'write,0,512,2.5"'], /rows inside a quoted cell/],
  [["write,0,512,", "wrote,0,512,"], /malformed lines/],
])("a trace that was not read whole stays incomplete once it is converted: %j", async (body, reason) => {
  const { stdout } = bioreplay(["convert", "-", "--skip-bad-lines"], {
    input: lines("op,offset,length,note", ...body),
  });
  const { verdict, verdict_reasons } = await run(stdout);
  expect([verdict, verdict_reasons.join(" ")]).toEqual(["incomplete", expect.stringMatching(reason)]);
});

test("a real failure counts under --head, if its row was replayed", async () => {
  const trace = lines("op,offset,length,real_result", "write,0,512,512", "write,0,512,EIO", "write,0,512,512");
  const verdictOf = async (head) => (await run(trace, { head })).verdict;
  expect([await verdictOf(1), await verdictOf(2)]).toEqual(["clean", "disagrees"]);
});

test.each([
  [{ onlyDevice: "c" }, /"c" is not one of its devices: "a", "b"/],
  [{ onlyDevice: "b" }, /"b" has none, but others have records: "a"/],
  [{ inputFormat: "ftrace" }, /looks like csv: leave out --input-format/],
  [{ inputFormat: "msr" }, /looks like csv: leave out --input-format/],
  [{ columns: "op=1,offset=3,length=4", skipBadLines: true }, /leave out --skip-bad-lines/],
])("a refusal under %j blames that option", async (options, message) => {
  await expect(read(lines("device,op,offset,length", "a,read,0,512", "b,flush,,"), options)).rejects.toThrow(message);
});

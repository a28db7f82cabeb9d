// What a reader takes from a plain file, it must also take from a paste.
import { describe, expect, test } from "vitest";
import { FORMATS } from "../../src/input/detect.js";
import { RecordMatcher } from "../../src/input/paste/records.js";
import { inLetter, inReply, mailWrap, numbered, terminalWrap } from "../support/pastes.js";
import { lines, read } from "../support/read.js";
import { run } from "../support/replay.js";
import { SAMPLES } from "../support/samples.js";

const shapeOf = (name: string) => FORMATS.find((format) => format.name === name).lineShape;

test.each(SAMPLES.filter(({ format }) => shapeOf(format)))(
  "a record of $format (sample %#) is whole by its own shape, and has no other format's signature",
  async ({ format, data }) => {
    const rows = data.toString().split("\n");
    const records = new RecordMatcher(shapeOf(format));
    for (const { line } of (await read(data)).calls) {
      const row = rows[line - 1];
      expect(FORMATS.filter(({ lineShape }) => lineShape?.signature.test(row))).toMatchObject([{ name: format }]);
      expect(row).toSatisfy((text) => records.isStart(text) && records.isWhole(text));
      expect(records.isWhole(row.slice(0, (row.length * 2) / 3))).toBe(false);
    }
  },
);

const SECTORS = [223456789, 23456, 987654321, 8];
const IOS = SECTORS.map((sector) => `write ${sector * 512}+65536`);
const rowsOf = (row: (sector: number, at: number) => string) => SECTORS.map(row);

const issue = (sector: number, comm = "app") => `block_rq_issue: 259,0 WS 65536 () ${sector} + 128 be,0,4 [${comm}]`;
const ftrace = (at: number, comm = "app") => `${comm.padStart(16)}-31977   [002] d..1.  9904.83114${at}: `;
const perfTrace = (sector: number, at: number) =>
  `     0.10${at} app/77 block:block_rq_issue(dev: 271581184, sector: ${sector}, nr_sector: 128, bytes: 65536, rwbs: "W", comm: "app", cmd: "")`;
const biosnoop = (comm: string, end: string) =>
  rowsOf((sector, at) => `0.50000${at}    ${comm.padEnd(14)} 31977   nvme0n1   W ${`${sector}`.padEnd(10)} ${end}`);
const rocksdb = (sector: number, status: string) =>
  `Access Time : 1000 , File Name: 000007.sst , File Operation: PositionedAppend , Latency: 90 , IO Status: ${status}, Length: 65536, Offset: ${sector * 512}`;
const strace = (descriptor: string) => [
  `openat(AT_FDCWD, "/dev/nvme0n1", O_WRONLY|O_CREAT|O_DIRECT|O_CLOEXEC, 0644) = ${descriptor}`,
  ...rowsOf((sector) => `pwrite64(${descriptor}, "qqqq qqqq, qqq"..., 65536, ${sector * 512}) = 65536`),
];
const iolog = (...last: string[]) =>
  ["add", "open", ...rowsOf((sector) => `write ${sector * 512} 65536`), ...last].map((row) => `data ${row}`);

const BLKPARSE = rowsOf((sector, at) => `259,0   11   100${at}     0.00000${at}000 31977  Q  WS ${sector} + 128 [app]`);
const FTRACE = rowsOf((sector, at) => ftrace(at) + issue(sector));
const STRACE = strace("6");

const DIALECTS: Record<string, string[]> = {
  "ftrace, with a task of three words": rowsOf((sector, at) => ftrace(at, "my big app") + issue(sector, "my big app")),
  "ftrace, with brackets in a task's name": rowsOf((sector, at) => ftrace(at, "a[1]") + issue(sector, "a[1]")),
  "ftrace, in two instances": FTRACE.map((row, at) => `${at % 2 ? "disks" : "other"}: ${row}`),
  "ftrace, in the verbose latency layout": rowsOf(
    (sector, at) => `  app     900   2 0 00000000 0000001a [0012f00d] 1.50${at}ms (+0.002ms): ${issue(sector)}`,
  ),
  "ftrace, with raw fields": rowsOf(
    (sector, at) =>
      `${ftrace(at)}block_rq_issue: dev=8388624 sector=${sector} nr_sector=128 bytes=65536 rwbs=WS comm=app cmd=`,
  ),
  "perf script, with only times": rowsOf((sector, at) => `  9904.83114${at}:  1 block:${issue(sector)}`),
  "perf trace": rowsOf(perfTrace),
  "perf trace after ftrace": [...FTRACE.slice(0, -1), perfTrace(8, 3)],
  blk_classic: rowsOf((sector, at) => `259,0   11     77.00000${at}000 31977  Q  WS ${sector} + 128 [kworker/0:1H]`),
  "the blk tracer, verbose": rowsOf((sector, at) => `${ftrace(at)}259,0  queue  WS ${sector} + 128 [app]`),
  "the blk tracer, with no task or time": rowsOf((sector) => `  8,0    Q  WS ${sector} + 128 [app]`),
  "biosnoop, with a task that starts with a digit": biosnoop("7z", "65536     0.01    0.20"),
  "biosnoop, with an unknown pattern": biosnoop("dd", "65536  ?     0.01    0.50"),
  "biosnoop, with an unknown queue time": biosnoop("dd", "65536     -1.000   1.422"),
  "iosnoop, with a task of three words": rowsOf(
    (sector) => `my big app       31977  WS   259,0    ${`${sector}`.padEnd(12)} 65536     0.40`,
  ),
  "RocksDB, whose last status has a comma": rowsOf((sector) =>
    rocksdb(sector, sector > 8 ? "OK" : "IO error: While pwrite to file at 4096, len 65536: Invalid argument"),
  ),
  "strace -yy": strace("6</dev/nvme0n1<block 259:0>>"),
  "strace of a program that writes a CSV header": [...STRACE, 'write(9, "batch,op,offset,length\\n", 23) = 23'],
  "a fio log that ends in trims": ["fio version 2 iolog", ...iolog("trim 0 4096", "trim 4096 4096", "trim 0 512")],
  "a fio log with no header": iolog("sync_file_range 0 0", "syncfs 0 0", "close", "unlink"),
};
const FORMS = {
  "in a reply": inReply,
  numbered,
  "below a ruled line": (rows: string[]) => ["Hi,", "=====", ...rows, "=====", "Thanks"],
  "wrapped by a terminal": terminalWrap(80),
  "wrapped by a mailer": (rows: string[]) => inLetter(mailWrap(72)(rows)),
};

describe.each(Object.entries(DIALECTS))("%s", (_, rows) => {
  const readingOf = async (text: string[]) => {
    const { format, ios, calls, assumptions } = await read(lines(...text));
    const notes = assumptions.filter((note) => !note.startsWith("stripped"));
    const rest = calls.map((call) => ({ ...call, line: 0 }));
    return { format, writes: ios.filter((io) => io.startsWith("write")), rest, notes };
  };

  test.each(Object.entries(FORMS))("is read %s", async (_, paste) => {
    const plain = await readingOf(rows);
    expect(plain.writes).toEqual(IOS);
    expect(await readingOf(paste(rows))).toEqual(plain);
  });
});

test.each([
  ["cites an event", [...FTRACE, "", "I think block_bio_queue: 8,0 W 0 + 8 [app] is wrong"]],
  ["ends like an event", ["[PATCH v2]", ...FTRACE]],
  ["has a number in brackets", ["fio version 2 iolog", ...iolog(), "", "on dm-1 [2] too"]],
])("prose that %s is not read", async (_, rows) => {
  const { ios, assumptions } = await read(lines(...inLetter(rows)));
  expect({ ios, gaps: assumptions.filter((note) => note.includes("the paste begins")) }).toEqual({
    ios: IOS,
    gaps: [],
  });
});

test("the trims that end a pasted fio log are replayed", async () => {
  const { trace } = await run(lines(...inReply(DIALECTS["a fio log that ends in trims"])));
  expect(trace.discards).toBe(3);
});

test("a gutter is not read as the times and names of a fio log with no header", async () => {
  const { format, calls } = await read(lines(...iolog().map((row, at) => `${at + 41} | ${row}`)));
  expect({ format, name: calls[0].deviceName }).toEqual({ format: "fio-iolog-v2", name: "data" });
});

test.each([
  ["perf's bare mark of a loss", inLetter([...FTRACE, "PERF_RECORD_LOST"])],
  ["a completion that stops before its error", ["```", ...BLKPARSE, "259,0 11 9 0.1 0 C WS 8 + 128 (1234", "```"]],
  ["a comment with non-breaking spaces", ["op,offset,length", "#\u00a0not\u00a0seen:\u00a0a thread", "read,0,512"]],
])("%s makes a run incomplete", async (_, rows) => {
  expect(await run(lines(...rows))).toMatchObject({ verdict: "incomplete" });
});

test.each([
  ["blkparse below ftrace", inLetter([...FTRACE, BLKPARSE[0]]), /line 9: .*another tool/],
  ["both sides of a diff of ftrace", [` ${FTRACE[0]}`, `-${FTRACE[1]}`, `+${FTRACE[2]}`], /line 2: .*one side/],
  ["a count that may go on below", [FTRACE[0], FTRACE[1].replace(/28 be.*/, ""), "28 be,0"], /line 3: this number/],
  [
    "a last call that stops in its text",
    inLetter([...STRACE, 'pwrite64(6, "some more text']),
    /line 10: .*is incomplete/,
  ],
])("%s is refused by line", async (_, rows, message) => {
  await expect(read(lines(...rows))).rejects.toThrow(message);
});

import { describe, expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import { lines, noteTexts, read } from "../support/read.js";
import { refusal, run } from "../support/replay.js";
import { BLK, blkRecord } from "../support/samples.js";
import { scratch } from "../support/scratch.js";

const rocksdb = (name: string, rest = "", status = "OK", file = "7.sst") =>
  `Access Time : 1000   , File Name: ${file}   , File Operation: ${name}   , Latency: 9   , IO Status: ${status}${rest && `, ${rest}`}`;

/** A write of 4 KiB at byte 4 KiB. */
const ROW = {
  ftrace: "fio-101 [000] ..... 10.000001: block_bio_queue: 8,0 WS 8 + 8 [fio]",
  perf: "fio 101 [000] 10.000001: block:block_bio_queue: 8,0 WS 8 + 8 [fio]",
  perfTrace: '0.000 fio/101 block:block_rq_issue(dev: 8388608, sector: 8, nr_sector: 8, rwbs: "W", comm: "fio")',
  blkTracer: "fio-101 [000] ..... 10.000001:   8,0    Q  WS 8 + 8 [fio]",
  blkparse: "8,0 0 1 0.000000001 101 Q WS 8 + 8 [fio]",
  biosnoop: "0.000001 fio 101 sda W 8 4096 0.50",
  iosnoop: "fio 101 WS 8,0 8 4096 0.50",
  rocksdb: rocksdb("PositionedAppend", "Length: 4096, Offset: 4096"),
};
const WRITE = "write 4096+4096";

test.each([
  [
    "bare",
    ["block_bio_queue: 8,16 R 2048 + 128 [app]", "block_rq_issue: 8,16 R 65536 () 2048 + 128 [app]"],
    { ios: { total: 1, read_bytes: 65536 }, trace: { captured: { requests: 1 } } },
    {},
  ],
  [
    "bcc-P",
    [
      "TIME(s) COMM PID DISK T SECTOR BYTES P LAT(ms)",
      "0.000000 dd 55 sda W 0 4096 S 0.50",
      "0.100000 dd 55 sda W 8 1048576S 0.50",
    ],
    { ios: { writes: 2, write_bytes: 4096 + 1048576 } },
    {},
  ],
  [
    "blk-tracer",
    [
      "# tracer: blk",
      "#",
      "app-900 [002] d..1 77.000100: 8,16 Q R 2048 + 128 [app]",
      "app-900 [002] d..2 77.000130: 8,16 D R 2048 + 128 [app]",
    ],
    { ios: { total: 1, read_bytes: 65536 } },
    {},
  ],
  [
    "iosnoop",
    ["COMM PID TYPE DEV BLOCK BYTES LATms", "app 900 R 8,16 2048 65536 0.40", "app 900 W 8,16 4096 8192 0.20"],
    { ios: { read_bytes: 65536, write_bytes: 8192 } },
    {},
  ],
  [
    "perf-trace",
    [
      '0.000 app/900 block:block_rq_issue(dev: 8388624, sector: 2048, nr_sector: 128, bytes: 65536, rwbs: "R", comm: "app", cmd: "")',
      '0.700 app/900 block:block_rq_issue(dev: 8388624, rwbs: "FF", comm: "app", cmd: "")',
    ],
    { ios: { total: 1, read_bytes: 65536 }, trace: { flushes: 1 } },
    {},
  ],
  [
    "latency-layout",
    [
      "cpus=2",
      "fio-101 0..... 10.000001: block_bio_queue: 8,0 WS 0 + 8 [fio]",
      "fio-101 0..... 10.000002: block_plug: [fio]",
      "fio-202 1..... 10.000003: block_bio_queue: 8,0 WS 8 + 8 [fio]",
      "fio-101 0..... 10.000004: block_unplug: [fio] 1",
    ],
    { ios: { total: 2 }, merges: { total: 0 } },
    {},
  ],
  [
    "driver-command",
    [
      "TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)",
      "0.000000 store 4100 sdb W 204800 8192 0.31",
      "0.410000 ? 0 R 0 8 1.90",
      "0.520000 store 4100 sdb W 204816 4096 0.22",
    ],
    { ios: { total: 2, write_bytes: 8192 + 4096, failed: 0 } },
    {},
  ],
  [
    "no-header",
    [
      "root@box:~# biosnoop-bpfcc | grep vdq",
      "0.000000 store 3301 vdq W 10240 16384 0.41",
      "0.001200 store 3301 vdq R 20480 4096 0.19",
    ],
    { ios: { read_bytes: 4096, write_bytes: 16384 } },
    {},
  ],
  [
    "zeroes-and-append",
    [
      "f-1 [000] ..... 1.000001: block_bio_queue: 259,0 WS 0 + 8 [f]",
      "f-1 [000] ..... 1.000002: block_bio_queue: 259,0 NS 524288 + 8 [f]",
      "f-1 [000] ..... 1.000003: block_bio_queue: 259,0 ZAS 524288 + 8 [f]",
      "f-1 [000] ..... 1.000004: block_bio_queue: 259,0 WZS 1048576 + 2097152 [f]",
    ],
    { ios: { total: 2 }, pages: { acquired: 2 } },
    { device: "zns" },
  ],
])("the capture %s is replayed as what it shows", async (_, rows, stats, options) => {
  expect(await run(lines(...rows), options)).toMatchObject(stats);
});

describe("lost events", () => {
  test.each([
    [
      "perf",
      ["fio 101 [000] 10.1: PERF_RECORD_LOST lost 5000", "x 1 [001] 10.2: PERF_RECORD_LOST lost 1"],
      "5,001 events that perf",
    ],
    ["perf", ["Processed 900 events and lost 3 chunks!"], "3 chunks of events that perf"],
    ["perfTrace", ["LOST 12 events!"], "12 events that perf"],
    ["ftrace", ["CPU:1 [LOST 7 EVENTS]", "CPU:0 [LOST 2 EVENTS]"], "9 events that ftrace"],
    ["ftrace", ["CPU:1 [7 EVENTS DROPPED]"], "7 events that ftrace"],
    ["ftrace", ["CPU:1 [EVENTS DROPPED]"], "events that ftrace"],
    ["ftrace", ["##### CPU 1 buffer started ####"], "events that ftrace"],
    [
      "ftrace",
      ["# entries-in-buffer/entries-written: 2/90002   #P:2", "##### CPU 1 buffer started ####"],
      "90,000 events that ftrace",
    ],
    ["ftrace", ["# latency: 0 us, #2/12, CPU#0 | (M:server VP:0, KP:0, SP:0 HP:0 #P:2)"], "10 events that ftrace"],
    ["biosnoop", ["Possibly lost 31 samples"], "31 events that biosnoop"],
    ["biosnoop", ["lost 31 events on CPU #2"], "31 events that biosnoop"],
    ["iosnoop", ["WARNING: CPU:0 [LOST 4 EVENTS]"], "4 events that ftrace"],
    [
      "blkparse",
      ["  Total:  900 events (dropped 56),  58 KiB data", "You have 56 (  5.9%) dropped events"],
      "56 events that blktrace",
    ],
    ["blkparse", ["Skips: 2 forward (1,234 -   2.1%)"], "1,234 events that blktrace"],
  ])("in %s: %j", async (format, marks, lost) => {
    const stats = await run(lines(ROW[format], ...marks, ROW[format]));
    expect(noteTexts("not-seen", stats.trace)).toEqual([`${lost} lost (first at line 2)`]);
    expect([stats.verdict, stats.ios.total]).toEqual(["incomplete", 2]);
  });

  test.each([
    ["ftrace", "# entries-in-buffer/entries-written: 2/2   #P:2"],
    ["perf", "# Total Lost Samples: 0"],
    ["ftrace", "overrun: 0"],
    ["blkparse", "Skips: 0 forward (0 -   0.0%)"],
    ["blkparse", "  Total:  900 events (dropped 0),  58 KiB data"],
    ["blkparse", "8,0 0 90 0.000000009 101 P N [fio]"],
  ])("are not claimed in %s for %s", async (format, line) => {
    expect(noteTexts("not-seen", await read(lines(ROW[format], line)))).toEqual([]);
  });

  // Each is a sequence number, a CPU and a device.
  test.each([
    ["1 2 5 6 8", ["3 events", "line 3\\)"]],
    ["40 41 42", null],
    ["1 3 2 4", null],
    ["1 2 1 2", null],
    ["1 1/1 2 7/0/1 2/1 8/0/1", null],
    ["1 1/1 2 3/1", ["1 event", "line 4\\)"]],
  ])("in binary records numbered %s", async (numbers, lost) => {
    const records = numbers.split(" ").map((each) => {
      const [sequence, cpu, minor] = each.split("/").map(Number);
      return blkRecord({ sequence, cpu, minor, action: BLK.queue, category: BLK.write, bytes: 512 });
    });
    const notes = noteTexts("not-seen", await read(Buffer.concat(records)));
    expect(notes).toEqual(lost ? [expect.stringMatching(`^${lost[0]} .* ${lost[1]}$`)] : []);
  });

  test.each([
    ["biosnoop", "0.000002 ? 0 R 0 4096 0.50"],
    ["ftrace", ROW.ftrace.replace("queue", "qeue")],
  ])("include a row of %s that says too little: %s", async (format, row) => {
    expect(await run(lines(ROW[format], row))).toMatchObject({ verdict: "incomplete", ios: { total: 1 } });
  });
});

describe.each(Object.entries(ROW))("a damaged row of %s", (_, row) => {
  const digitAt = row.search(/ 8[ ,](?!0)|4096/) + 1;
  test.each([
    ["with a letter in a number", `${row.slice(0, digitAt)}x${row.slice(digitAt)}`],
    ["cut short", row.slice(0, digitAt - 1)],
    ["joined to the next", `${row} ${row}`],
  ])("%s is refused by its line, wherever it is", async (_, damaged) => {
    for (const at of [0, 1, 2]) {
      const trace = lines(...[row, row].toSpliced(at, 0, damaged));
      expect((await refusal(read(trace))).line).toBe(at + 1);
      expect(await run(trace, { skipBadLines: true })).toMatchObject({ verdict: "incomplete", ios: { total: 2 } });
    }
  });

  test("is no long line, which takes no long time", async () => {
    for (const filler of [" ", "1", "1 ", "1:", "[", "block_", "a=", "8,0 ", ", "]) {
      const long = filler.repeat(400000 / filler.length);
      await read(lines(row, long, row + long, long + row), { skipBadLines: true });
    }
  });
});

test.each([
  [ROW.blkparse, "8,0 0 2 0.000000002 0 C WS 8 + 8 [-5"],
  [ROW.blkparse, "8,0 0 2 0.000000002 0 Q WS 8 + 1 28 [fio]"],
  [ROW.ftrace, "block_rq_complete: 8,0 WS () 8 + 8 [-5"],
  [ROW.blkTracer, "fio-101 [000] ..... 10.000002: Unknown action 52"],
])("after %s, this is not read as less than it was: %s", async (row, damaged) => {
  expect((await refusal(read(lines(row, damaged)))).line).toBe(2);
});

test.each([
  "perf record -e block:block_rq_issue -a",
  "echo 1 > events/block/block_rq_issue/enable",
  " => trace_event_raw_event_block_rq_issue",
  "fio-101 [000] ..... 10.1: block_write_begin <-blkdev_write_begin",
  "fio-101 [000] ..... 10.1: block_write_begin: (block_write_begin+0x0/0x90)",
  "fio-101 [000] ..... 10.1: bcache_request_start: 8,0 W 8 + 8 (from 8,16 @ 24)",
  "fio-101 [000] ..... 10.1: blk_zone_append_update_request_bio: 8,0 ZA 4096 () 8 + 8 be,0,4 [fio]",
])("this is no block event: %s", async (line) => {
  expect(await read(lines(line, ROW.ftrace))).toMatchObject({ ios: [WRITE], assumptions: [] });
});

test.each([
  ["plug events", "a-1 [000] 1.5: block_plug: [a]", /do not describe an I\/O.*block_bio_queue/],
  ["flushes", "8,0 0 1 0.1 9 Q FWS [a]", /Flushes and discards have no pages/],
  ["other subsystems", "a-1 [000] d.... 1.5: sched_wakeup: comm=b pid=2", /no event of the block layer/],
  ["an empty buffer", "# tracer: nop", /no event of the block layer/],
  ["perf script -F trace", "8,0 WS 8 + 8 [fio]", /without their names/],
  ["iostat", "Device   r/s   rkB/s   w/s\nsda   1.00   4.00   0.00", /iostat.*no single I\/Os/],
  ["biolatency", "  usecs   : count   distribution\n  0 -> 1  : 3   |***|", /biolatency/],
  ["bpftrace", "TIME(ms)  DISK  COMM  PID  LAT(ms)\n611  sda  bash  4179  10", /bpftrace/],
  ["blkparse -f", "0.000000001 Q WS 2048 4096\n0.000000002 D WS 2048 4096", /blkparse without -f/],
  ["blkparse -f that starts as the default", "8,0 0 1 0.000000001 9 Q WS 2048 4096", /with no -f/],
  ["blkparse's summary", "Total (sda):\n Reads Queued:   1,   4KiB", /Keep the event lines/],
  ["buffered RocksDB", rocksdb("Read", "Length: 53, Offset: 952"), /use_direct_reads/],
])("a capture of only %s is refused for that", async (_, trace, message) => {
  expect((await refusal(read(lines(trace)))).message).toMatch(message);
});

test("a stage that the capture lacks is named, and --stage is not advised", async () => {
  const { remedy } = await refusal(read(lines(ROW.blkparse), { stage: "issue" }));
  expect([remedy.includes("issue stage"), remedy.includes("--stage")]).toEqual([true, false]);
});

describe("RocksDB's trace", () => {
  test.each([
    [
      [
        ["GetFileSize", "File Size: 4194304"],
        ["Prefetch", "Length: 8192, Offset: 0"],
        ["MultiRead", "Length: 512, Offset: 1024"],
      ],
      ["read 1024+512"],
    ],
    [
      [["NewWritableFile"], ["Append", "Length: 4096"], ["Append", "Length: 512"], ["Flush"], ["Fsync"]],
      ["write 0+4096", "write 4096+512", "flush 0+0"],
    ],
    [
      [
        ["Append", "Length: 8192"],
        ["Truncate", "Length: 512"],
        ["Append", "Length: 512"],
      ],
      ["write 0+8192", "write 512+512"],
    ],
    [
      [
        ["Append", "Length: 19"],
        ["Append", "Length: 493"],
        ["Append", "Length: 512"],
        ["Read", "Length: 512"],
      ],
      ["read 0+512"],
    ],
    [[["PositionedRead", "Length: 700, Offset: 4096"]], ["read 4096+1024"]],
  ])("%j", async (records, ios) => {
    expect((await read(lines(...records.map(([name, rest]) => rocksdb(name, rest))))).ios).toEqual(ios);
  });

  test("says what it assumes, and a failure is evidence", async () => {
    const failed = (rest: string) => rocksdb("Read", rest, "IO error: While pread, of 7.sst: Invalid argument");
    const agreeing = await run(lines(failed("Length: 100, Offset: 0")));
    expect([agreeing.results, agreeing.verdict]).toEqual([[-22], expect.not.stringMatching("disagrees")]);
    expect(noteTexts("caveat", agreeing.trace)).toEqual([expect.stringContaining("O_DIRECT")]);
    expect((await run(lines(failed("Length: 512, Offset: 0")))).verdict).toBe("disagrees");
  });
});

describe("fio's logs", () => {
  const iolog = (version: number) => {
    const rows = ["f add", "f open", ...Array(20).fill("f write 4096 4096"), "f syncfs 0 0", "f close"];
    return [`fio version ${version} iolog`, ...rows.map((row, at) => (version === 3 ? `${at} ${row}` : row))];
  };
  const latencies = (...times: number[]) => times.map((time) => `${time}, 900, 1, 4096, 4096, 0`);
  const ramp = latencies(...Array(20).keys());

  test.each([
    ["version 2", iolog(2), iolog(2)],
    ["version 3", iolog(3), iolog(3)],
    ["version 2, then 3", iolog(2), iolog(3)],
    ["latencies", ramp, ramp],
  ])("%s: an appended run is named, and shards agree", async (_, first, second) => {
    const log = lines(...first, ...second);
    const { trace, warnings, ios } = await run(log);
    const said = [expect.stringContaining(`appended at line ${first.length + 1} `)];
    expect([noteTexts("caveat", trace), warnings, ios.total, trace.devices]).toEqual([said, said, 40, 1]);

    const { path } = scratch({ log });
    const parts = [1, 2].map((part) => {
      bioreplay(["run", path("log"), "--shard", `${part}/2`, "--format", "json", "--output", path(`${part}.json`)]);
      return path(`${part}.json`);
    });
    expect(JSON.parse(bioreplay(["merge", ...parts, "--format", "json"]).stdout).trace).toEqual(trace);
  });

  test("one run is not taken for two", async () => {
    for (const log of [iolog(3), latencies(0, 0, 50, 49, 51)]) expect((await read(lines(...log))).warnings).toEqual([]);
  });
});

import { describe, expect, test } from "vitest";
import { blkparse, plainIos } from "../support/blkparse.js";
import { bioreplay } from "../support/cli.js";
import { lines } from "../support/read.js";
import { refusal, run } from "../support/replay.js";

const SPLIT = ["1 Q W 0 + 16", "1 D W 0 + 8", "1 D W 8 + 8"];
const MERGED = ["1 Q W 0 + 8", "2 Q W 8 + 8", "1 D W 0 + 16"];

test.each([
  [
    "one split among many I/Os",
    [...plainIos(300), ...SPLIT],
    "disagrees",
    /line 601: split into 4 KiB \+ 4 KiB in the real kernel, but not split in the model/,
  ],
  ["a split whose rest goes first", [SPLIT[0], SPLIT[2], SPLIT[1]], "disagrees", /split into 4 KiB \+ 4 KiB/],
  ["one merge among few", [...plainIos(50), ...MERGED], "disagrees", /line 102: merged with its neighbour/],
  ["one merge among many", [...plainIos(300), ...MERGED], "clean", /^No findings.*Within the 1%.*line 602/],
  [
    "as many requests, of other sizes",
    [...SPLIT, "1 Q W 64 + 8", "2 Q W 72 + 8", "1 D W 64 + 16"],
    "disagrees",
    /2 I\/Os were/,
  ],
  ["a request larger than its I/O", ["1 Q W 64 + 8", "1 D W 0 + 72"], "disagrees", /a request of 36 KiB/],
  ["only completions to go by", ["1 Q W 0 + 16", "0 C W 0 + 8 [0]", "0 C W 8 + 8 [0]"], "disagrees", /split into/],
  ["only a split to go by", ["1 Q W 0 + 16", "1 X W 0 / 8"], "disagrees", /shows 1 split, and the model makes 0/],
  [
    "only a split to go by, among many I/Os",
    [...plainIos(300).filter((event) => event.includes(" Q ")), "1 Q W 0 + 16", "1 X W 0 / 8"],
    "disagrees",
    /shows 1 split, and the model makes 0/,
  ],
  ["only a merge to go by", ["1 Q W 0 + 8", "2 Q W 8 + 8", "2 M W 8 + 8"], "disagrees", /shows 1 merge/],
  [
    "a request that the model would split",
    ["0 C R 0 + 2048 [0]"],
    "disagrees",
    /not split in the real kernel, but split/,
  ],
  ["a failure", ["1 Q R 0 + 8", "0 C R 0 + 8 [-61]"], "disagrees", /ENODATA/],
  ["a failed flush", [...plainIos(1), "1 Q FWS [a]", "0 C FWS 0 [-5]"], "incomplete", /EIO for a flush at line 4/],
  [
    "a failure of a layer alone",
    ["253,0 1 Q W 0 + 8", "1 A W 64 + 8 <- (253,0) 0", "1 Q W 64 + 8", "1 D W 64 + 8", "253,0 0 C W 0 + 8 [-5]"],
    "incomplete",
    /EIO for a write at line 5/,
  ],
  ["failed write-zeroes", [...plainIos(1), "0 C WZS 64 + 8 [-5]"], "incomplete", /EIO for a command/],
  ["a failure with a typeset minus", ["1 Q R 0 + 8", "0 C R 0 + 8 [–5]"], "disagrees", /EIO/],
  ["only an insert to go by", ["1 I R 0 + 2048"], "disagrees", /not split in the real kernel, but split/],
  ["only new requests to go by", ["1 Q W 0 + 16", "1 G W 0 + 8", "1 G W 8 + 8"], "disagrees", /shows 1 split/],
  ["a start in the middle", ["1 D W 0 + 8", ...plainIos(5)], "incomplete", /I\/O behind 1 of 6 requests.*line 1/],
  ["a lost request", ["1 Q W 0 + 8", ...plainIos(5)], "incomplete", /requests of 1 of 6 I\/Os.*line 1/],
  [
    "one unmatched event at each end",
    ["1 D W 0 + 8", ...plainIos(300), "1 Q W 64 + 8"],
    "clean",
    /^No findings.*lacks/,
  ],
])("a capture with %s", async (_, events, verdict, reason) => {
  const stats = await run(blkparse(...events));
  expect(stats).toMatchObject({ verdict });
  expect(stats.verdict_reasons.join(" ")).toMatch(reason);
});

const OPEN = 'openat(AT_FDCWD, "t.db", O_RDWR|O_DIRECT) = 5';
const WRITE = 'pwrite64(5, ""..., 8192, 0) = 8192';

test.each([
  [[OPEN, "pread64(5, 0x7f0000000010, 4096, 0) = −1 EINVAL (Invalid argument)"], "disagrees"],
  [[OPEN, WRITE, "sendfile(5, 3, NULL, 4096) = -1 EINVAL (Invalid argument)"], "incomplete"],
  [[OPEN, WRITE, "fdatasync(5) = -1 EIO (Input/output error)"], "incomplete"],
  [[OPEN, WRITE, "pread64(9, 0x7f0000000010, 4096, 0) = -1 EINVAL (Invalid argument)"], "incomplete"],
  [[OPEN, WRITE, 'pwrite64(5, ""..., 512, 0) = -1 EBADF (Bad file descriptor)'], "incomplete"],
  [[OPEN, WRITE, 'pread64(5, ""..., 8192, 0) = 4096'], "incomplete"],
  [[OPEN, 'pread64(5, "", 4096, 0) = 0', 'pread64(5, ""..., 4096, 8192) = 4096'], "incomplete"],
  [[OPEN, 'pread64(5, "", 4096, 0) = 0', WRITE, 'pread64(5, ""..., 16384, 0) = 8192'], "clean"],
  [
    ["# entries-in-buffer/entries-written: 90/90", " a-1 [000] 1.000001: block_bio_queue: 8,0 R 0 + 8 [a]"],
    "incomplete",
  ],
  [[blkparse(...plainIos(1)), "Events (8,0): 1,200 entries"], "incomplete"],
  [[blkparse(...plainIos(1)), "[ 81.1] blk_update_request: I/O error, dev sdb, sector 100"], "incomplete"],
  [
    [
      "$ biosnoop -t",
      "TIMESTAMP COMM PID DISK T SECTOR BYTES LAT(ms)",
      "17:58:57.814 mount 16 sde WSM 2048 4096 1.422",
    ],
    "clean",
  ],
])("%j is %s", async (rows, verdict) => {
  expect((await run(lines(...rows))).verdict).toBe(verdict);
});

test("batches that were forced on a capture are named as the cause", async () => {
  expect(
    (await run(blkparse("1 Q W 0 + 8", "1 P N [a]", "1 Q W 8 + 8", "1 D W 0 + 16"), { batch: 1 })).remedy.option,
  ).toMatch(/own batches/);
});

test("with lines cut out, a merge proves nothing, but a split does", async () => {
  const snipped = async (events) => (await run(blkparse(...events).replace("\n", "\n[...]\n"))).verdict;
  expect(await snipped(["1 Q W 0 + 8", "1 D W 0 + 64"])).toBe("incomplete");
  expect(await snipped(SPLIT)).toBe("disagrees");
});

test("failures are counted by I/O, not by request", async () => {
  const failed = async (...events) => (await run(blkparse(...events))).trace.captured.failed;
  expect(await failed(...MERGED, "0 C W 0 + 16 [-5]")).toBe(2);
  expect(await failed(...SPLIT, "0 C W 0 + 8 [-5]", "0 C W 8 + 8 [-5]")).toBe(1);
  expect(await failed("1 Q W 0 + 8", "1 D W 0 + 8", ...plainIos(5000), "0 C W 0 + 8 [-5]")).toBe(1);
});

test("a converted capture says that its evidence is gone", async () => {
  const input = blkparse("1 D W 0 + 8", "1 Q R 64 + 8", "1 D R 64 + 8", "0 C R 64 + 8 [-5]");
  const { verdict, verdict_reasons } = await run(bioreplay(["convert", "-"], { input }).stdout);
  expect(verdict).toBe("incomplete");
  expect(verdict_reasons.join(" ")).toMatch(/first at line 1.*which I\/Os failed.*not kept/);
});

describe("the option that explains a different result", () => {
  const trace = (...rows: string[]) => lines("op,offset,iov,real_result", ...rows);

  test.each([
    ["--limit dma_alignment=511", ["read,0,0x10010+4096,EINVAL"], {}],
    ["--limit logical_block_size=4096", ["read,512,0x10000+4096,EINVAL"], {}],
    ["--limit dma_alignment=3", ["read,0,0x10010+4096,4096"], { device: "sata" }],
    ["--limit logical_block_size=512", ["read,512,0x10000+4096,4096"], { device: "nvme-4k" }],
    // Before 6.0, a buffer is aligned to the block.
    ["--kernel 5.15", ["read,0,0x10200+4096,EINVAL"], { device: "nvme-4k" }],
    // Larger blocks would explain the first, and fail the second.
    [null, ["read,512,0x10000+4096,EINVAL", "read,1024,0x10000+512,512"], {}],
  ])("is %s for %j", async (option, rows, options) => {
    expect(await run(trace(...rows), options)).toMatchObject({ verdict: "disagrees", remedy: { option } });
  });

  test("is never one that was given", async () => {
    const { remedy } = await run(trace("read,0,0x10200+4096,EINVAL"), { device: "nvme-4k", kernel: "6.1" });
    expect(remedy.tried.join()).not.toContain("--kernel");
  });

  test("says how far it was tried", async () => {
    const rows = ["read,0,0x10010+4096,EINVAL", ...Array(3000).fill("read,0,0x10000+4096,4096")];
    expect((await run(trace(...rows))).verdict_reasons.at(-1)).toMatch(
      /dma_alignment=511, the model agrees on the first 2,001/,
    );
  });

  test("is looked for in a paste on standard input", () => {
    const { stdout } = bioreplay(["run", "-", "--format", "json"], { input: trace("read,0,0x10010+4096,EINVAL") });
    expect(JSON.parse(stdout).remedy.option).toBe("--limit dma_alignment=511");
  });

  test("for an aligned call is the address that the trace hides", async () => {
    expect((await run(trace("write,0,?+4096,EINVAL"))).mismatches.cause).toContain("address");
  });
});

test.each([{}, { filesystem: "ext4" }])(
  "a short read shows where a file of no given size ends, with %o",
  async (options) => {
    const trace = lines("op,offset,length,real_result", "read,0,8192,8192", "read,8192,8192,700", "read,8892,8192,0");
    expect(await run(trace, options)).toMatchObject({
      verdict: "clean",
      results: [8192, 700, 0],
      requestBytes: [8192, 4096],
      evidence: { results: { predicted: 1, fitted: { file_end: 2 } } },
      verdict_reasons: expect.arrayContaining([expect.stringMatching(/^Fitted.*2 I\/Os.*1 other I\/O was predicted/)]),
    });
    expect((await run(trace, { ...options, limits: { capacity_sectors: 2048 } })).verdict).toBe("disagrees");
  },
);

test("a short read is a prediction where the size is given", async () => {
  const trace = lines("op,offset,length,real_result", "read,0,8192,4096");
  const { evidence } = await run(trace, { limits: { capacity_sectors: 8 } });
  expect(evidence.results).toEqual({ predicted: 1, fitted: {} });
});

// blk_status_to_errno gives ENODATA for a medium error. The model's disk has only EIO.
test.each([
  ["ENODATA", "clean"],
  ["EIO", "clean"],
  ["EINVAL", "disagrees"],
  ["4096", "disagrees"],
])("a read of a bad sector that really returned %s is %s", async (result, verdict) => {
  const trace = lines("op,offset,length,real_result", `read,0,4096,${result}`);
  expect((await run(trace, { limits: { bad_sectors: "0-7" } })).verdict).toBe(verdict);
});

// submit_bio_noacct drops the flags with no cache. iomap asks for FUA only if the disk has it.
test.each([
  [{}, "none", 0],
  [{ write_cache: "write through" }, "none", 2],
  [{ fua: 0 }, "none", 0],
  [{ fua: 0 }, "xfs", 2],
])("FUA writes on a disk with %o and the file system %s merge %d times", async (limits, filesystem, merges) => {
  const rows = [0, 1, 2].map((at) => `1,write,${at * 4096},4096,fua plugged`);
  const stats = await run(lines("batch,op,offset,length,io_flags", ...rows), { limits, filesystem });
  expect(stats).toMatchObject({ merges: { total: merges }, ios: { fua: 3 } });
});

test("a snipped paste of buffered I/O is refused for being buffered", async () => {
  const trace = lines(OPEN.replace("|O_DIRECT", ""), WRITE, "[...]", WRITE);
  expect((await refusal(run(trace))).remedy).toContain("is buffered");
});

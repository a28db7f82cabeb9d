// The guest's C code on this machine, with no boot: its checks, and reproducers.
import { execFileSync } from "node:child_process";
import { beforeAll, describe, expect, test } from "vitest";
import { observationIn } from "../../src/boot/host/observation.js";
import { shell } from "../support/cli.js";
import { rows } from "../support/replay.js";
import { ROOT, scratch } from "../support/scratch.js";

const COMPILE = "cc -O2 -Wall -Wextra -Werror";

test("the guest builds with no warning", () => {
  expect(shell(`${COMPILE} -static -o init '${ROOT}/src/boot/guest/init.c'`, scratch().folder)).toMatchObject({
    status: 0,
    stderr: "",
  });
});

describe("the checks", () => {
  const { folder, path } = scratch();
  beforeAll(() => {
    expect(shell(`${COMPILE} -o feed '${ROOT}/test/boot/feed-checks.c'`, folder)).toMatchObject({ stderr: "" });
  });
  const checked = (...lines) => observationIn(execFileSync(path("feed"), lines, { encoding: "utf8" }).split("\n"));

  // As Linux 6.12 prints its tracepoints.
  const request = (flags, sector, sectors, disk = "1,0") =>
    `block_rq_issue: ${disk} ${flags} ${sectors * 512} () ${sector} + ${sectors} be,0,4 [init]`;
  const requeue = (flags, sector, sectors) => `block_rq_requeue: 1,0 ${flags} () ${sector} + ${sectors} be,0,4 [0]`;
  const cached = (inode) => `mm_filemap_add_to_page_cache: dev 1:0 ino ${inode} pfn=0x1234 ofs=0 order=0`;
  // FIEMAP_EXTENT_UNWRITTEN and FIEMAP_EXTENT_SHARED.
  const [UNWRITTEN, SHARED] = [0x800, 0x2000];
  const FILE = ["extent 0 4096 40960 0", "extent 8192 4096 81920 0"];

  test.each([
    ["requests for all of it, out of order", ["read 0 8192", request("R", 8, 8), request("R", 0, 8)]],
    ["a short read", ["read 0 4096", request("R", 0, 8)]],
    ["a failed read", ["read 0 -5", "bad 0 512"]],
    ["bad blocks on both sides", ["read 512 512", "bad 0 512", "bad 1024 1536", request("R", 1, 1)]],
    ["a preflush", ["write 0 4096", request("FWS", 0, 8)]],
    ["a partition", ["partition 1048576", "read 0 4096", request("R", 2048, 8)]],
    ["a file with a hole", [...FILE, "read 0 12288", request("R", 80, 8), request("R", 160, 8)]],
    ["a read of an unwritten extent", [`extent 0 4096 40960 ${UNWRITTEN}`, "bad 40960 41472", "read 0 4096"]],
    ["a write that is copied elsewhere", [`extent 0 4096 40960 ${SHARED}`, "write 0 4096", request("W", 800, 8)]],
    ["a fallback to the page cache", [...FILE, "write 0 4096", cached("c")]],
    ["lost events", ["read 0 4096", "CPU:0 [LOST 3 EVENTS]"]],
    ["a stacked device", ["stacked", "read 0 4096"]],
    ["an I/O error in the log", ["log I/O error, dev vda, sector 8"]],
  ])("find nothing with %s", (_, lines) => {
    expect(checked(...lines).findings).toEqual([]);
  });

  test.each([
    ["NEVER_SENT", "a missing end", ["read 0 8192", request("R", 0, 8)]],
    ["NEVER_SENT", "a missing middle", ["read 0 12288", request("R", 0, 8), request("R", 16, 8)]],
    ["NEVER_SENT", "a request on another disk", ["read 0 4096", request("R", 0, 8, "8,0")]],
    ["NEVER_SENT", "a request in the other direction", ["write 0 4096", request("R", 0, 8)]],
    ["NEVER_SENT", "a requeue and no second issue", ["read 0 4096", request("R", 0, 8), requeue("R", 0, 8)]],
    ["NEVER_SENT", "a missing extent", [...FILE, "read 0 12288", request("R", 80, 8)]],
    ["NEVER_SENT", "another file's page cache", [...FILE, "write 0 4096", cached("d")]],
    ["BAD_BLOCK_SUCCEEDED", "a bad last sector", ["read 0 8192", "bad 7680 8192", request("R", 0, 16)]],
    ["BAD_BLOCK_SUCCEEDED", "no requests to look at", ["stacked", "read 0 8192", "bad 7680 8192"]],
    [
      "BAD_BLOCK_SUCCEEDED",
      "an unwritten extent",
      [`extent 0 4096 40960 ${UNWRITTEN}`, "bad 40960 41472", "write 0 4096"],
    ],
    ["KERNEL_WARNING", "a WARN", ["log WARNING: CPU: 0 PID: 1 at a.c:1 f+0x1/0x2"]],
    ["KERNEL_WARNING", "UBSAN", ["log UBSAN: shift-out-of-bounds in a.c:1:2"]],
    ["KERNEL_BUG", "KASAN", ["log BUG: KASAN: use-after-free in f+0x1/0x2"]],
  ])("find %s with %s", (finding, _, lines) => {
    expect(checked(...lines).findings).toEqual([finding]);
  });

  test("name the I/O that lost an error, and keep the log from a report on", () => {
    const log = ["log before", "log WARNING: at f", "log Call Trace:"];
    expect(checked("read 0 4096", "read 8192 4096", request("R", 0, 8), ...log)).toMatchObject({
      lostErrorIndex: 1,
      logLines: ["WARNING: at f", "Call Trace:"],
    });
  });

  test("count data on the target's disk alone, a requeued request once, and a flush never", () => {
    const { activity } = checked(
      "block_bio_queue: 1,0 WS 8 + 16 [init]",
      "block_split: 1,0 WS 8 / 16 [init]",
      request("WS", 8, 8),
      requeue("WS", 8, 8),
      request("WS", 8, 8),
      "block_bio_backmerge: 1,0 WS 16 + 8 [init]",
      request("WS", 16, 8),
      request("FF", 0, 0),
      request("RM", 64, 8),
      request("R", 0, 8, "8,0"),
    );
    expect(activity).toEqual({
      bios: [[4096, 8192]],
      splits: 1,
      merges: 1,
      requests: [
        [4096, 4096],
        [8192, 4096],
      ],
    });
  });

  test("give no counts, rather than too few, if events were lost", () => {
    expect(checked(request("R", 0, 8), "CPU:0 [LOST 3 EVENTS]").activity).toBe(null);
  });
});

describe("a reproducer", () => {
  function reproduced(trace, options = "") {
    const { folder, read } = scratch({ "trace.csv": trace, target: "" });
    const convert = `bioreplay convert trace.csv --to c ${options} -o repro.c`;
    return { ...shell(`${convert} && ${COMPILE} -o repro repro.c && ./repro target`, folder), read };
  }

  // Only root can check enough to exit with 0.
  const NO_FINDING = process.geteuid() === 0 ? 0 : 2;

  test.each(["sync", "aio", "uring", "uring-fixed", "splice"])("issues its %s write, and finds no leak", (api) => {
    const { read, ...result } = reproduced(rows(`${api},write,4096,0x10000+8192,`));
    expect(result).toMatchObject({ status: NO_FINDING, stdout: expect.stringContaining("returned 8192") });
    expect(read("target")).toHaveLength(12288);
  });

  test.each([
    [rows("sync,write,0,0x10000+4096,", "sync,read,8192,0x10000+4096,"), "", "too short"],
    [rows("sync,write,0,0x10000+4096,", "# not seen: splice"), "", "not all of the trace"],
    [rows("sync,read,0,0x10000+4096,device:0"), "", "must fail at byte"],
    [rows("sync,read,0,0x10000+4096,"), "--limit bad_sectors=7", "must fail at byte 3584"],
  ])("exits with 2 if it could not check: %#", (trace, options, reason) => {
    expect(reproduced(trace, options)).toMatchObject({ status: 2, stderr: expect.stringContaining(reason) });
  });
});

import { expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import { lines, read } from "../support/read.js";
import { refusal, run } from "../support/replay.js";

const OPEN = 'openat(AT_FDCWD, "data", O_RDWR|O_DIRECT) = 3';
const iocb = (offset) =>
  `{aio_data=0, aio_lio_opcode=IOCB_CMD_PREAD, aio_fildes=3, aio_buf=0x7f0000001000, aio_nbytes=4096, aio_offset=${offset}}`;

test("O_DIRECT follows the descriptor through close, reuse, fcntl and dup", async () => {
  const { ios } = await read(
    lines(
      'openat(AT_FDCWD, "dir", O_RDONLY|O_DIRECTORY) = 3',
      'pread64(3, ""..., 1, 1) = 1',
      "close(3) = 0",
      OPEN,
      'pread64(3, ""..., 512, 512) = 512',
      "dup2(3, 7) = 7",
      "close(3) = 0",
      'openat(AT_FDCWD, "log", O_WRONLY) = 3',
      'pwrite64(3, ""..., 2, 2) = 2',
      'pwrite64(7, ""..., 1024, 0) = 1024',
      "fcntl(3, F_SETFL, O_WRONLY|O_DIRECT) = 0",
      'pwrite64(3, ""..., 2048, 0) = 2048',
    ),
  );
  expect(ios).toEqual(["read 512+512", "write 0+1024", "write 0+2048"]);
});

test("the position moves by what was returned, and the row keeps what was asked for", async () => {
  const trace = lines(
    OPEN,
    'read(3, ""..., 1048576) = 1048576',
    'read(3, ""..., 1048576) = 494700',
    "read(3, 0x7f0000078c6c, 553876) = -1 EINVAL (Invalid argument)",
  );
  expect((await read(trace)).ios).toEqual(["read 0+1048576", "read 1048576+1048576", "read 1543276+553876"]);
  expect(await run(trace)).toMatchObject({
    results: [1048576, 494700, -22],
    trace: { captured: { sync_returned_bytes: 1543276, sync_short: 1, sync_failed: 1 } },
  });
});

test("raw arguments give the buffer's address", async () => {
  const { calls } = await read(lines(OPEN, "pwrite64(0x3, 0x7f0000000200, 0x1000, 0x2000) = 0x1000"));
  expect(calls[0].offsetBytes).toBe(8192);
  expect(calls[0].buffers()).toEqual([[0x7f0000000200, 4096]]);
});

test("an io_submit is one batch, of the iocbs that it accepted", async () => {
  const submit = `io_submit(0x7f01, 3, [${[0, 4096, 8192].map(iocb).join(", ")}])`;
  expect(await read(lines(OPEN, `${submit} = 3`, `${submit} = 2`))).toMatchObject({
    batchSizes: [3, 2],
    skipped: { "iocbs that io_submit did not accept": 1 },
  });
});

test("interrupted calls of two threads are joined, and keep the line where they began", async () => {
  const { calls, ios } = await read(
    lines(
      `10 ${OPEN}`,
      "10 clone(child_stack=0x1, flags=CLONE_VM|CLONE_FILES) = 11",
      "10 pread64(3,  <unfinished ...>",
      '11 pwrite64(3, ""..., 512, 0 <unfinished ...>',
      "11 <... pwrite64 resumed>) = 512",
      '10 <... pread64 resumed>""..., 4096, 8192) = 4096',
    ),
  );
  expect(ios).toEqual(["write 0+512", "read 8192+4096"]);
  expect(calls).toMatchObject([{ line: 4 }, { line: 3 }]);
});

test("a child process that closes its copy leaves the parent's open", async () => {
  const trace = lines(
    `10 ${OPEN}`,
    "10 clone(child_stack=NULL, flags=SIGCHLD) = 11",
    "11 close(3) = 0",
    '10 read(3, ""..., 512) = 512',
  );
  expect((await read(trace)).ios).toEqual(["read 0+512"]);
});

test("a trace that shows no open is refused, unless --assume-direct is given", async () => {
  const trace = lines('pread64(5, ""..., 4096, 0) = 4096');
  expect((await refusal(read(trace))).remedy).toContain("--assume-direct");
  expect((await read(trace, { assumeDirect: true })).ios).toEqual(["read 0+4096"]);
});

test("io_uring and a truncated io_submit give warnings", async () => {
  const { warnings } = await read(
    lines(OPEN, "io_uring_enter(4, 1, 0, 0, NULL, 8) = 1", `io_submit(0x7f01, 40, [${iocb(0)}, ...]) = 40`),
  );
  expect(warnings).toEqual([expect.stringContaining("io_uring"), expect.stringContaining("run it with -v")]);
});

test.each([
  [
    'pwritev(3, [{iov_base="", iov_len=4096}], 1, 0) = -1 EINVAL (Invalid argument)',
    "disagrees",
    /EINVAL in the real kernel, but 4,096 bytes/,
  ],
  ["io_uring_setup(8, {flags=0}) = 4", "incomplete", /Not seen: I\/O through io_uring/],
  ["io_uring_setup(8, {flags=0}) = -1 EPERM (Operation not permitted)", "clean", /^Clean/],
  [`io_submit(0x7f01, 2, [${iocb(0)}, ...]) = 2`, "incomplete", /Not seen: iocbs/],
])("%s makes the verdict %s, however often the trace is converted", async (line, verdict, reason) => {
  const converted = (trace) => bioreplay(["convert", "-"], { input: trace }).stdout;
  const strace = lines(OPEN, "pwrite64(3, 0x10000, 4096, 0) = 4096", line);
  for (const trace of [strace, converted(strace), converted(converted(strace))]) {
    const stats = await run(trace);
    expect(stats.verdict).toBe(verdict);
    expect(stats.verdict_reasons.join(" ")).toMatch(reason);
  }
});

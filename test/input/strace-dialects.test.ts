import { expect, test } from "vitest";
import { lines, read } from "../support/read.js";
import { refusal } from "../support/replay.js";

const OPEN = 'openat(AT_FDCWD, "db", O_RDWR|O_DIRECT) = 5';
const WRITE = 'pwrite64(5, "qq"..., 4096, 8192) = 4096';
const THREAD = "clone(child_stack=0x1000, flags=CLONE_VM|CLONE_FILES|CLONE_THREAD";
const submit = (iocbs: string) => [OPEN, `io_submit(139712, 1, ${iocbs}) = 1`];

test.each<[string, string[]]>([
  [
    "argument names",
    [
      'openat(dirfd=AT_FDCWD, pathname="db", flags=O_RDWR|O_DIRECT) = 4',
      "fcntl(fd=4, op=F_DUPFD, arg=5) = 5",
      "lseek(fd=5, offset=8192, whence=SEEK_SET) = 8192",
      'writev(fd=5, iov=[{iov_base="q", iov_len=4096}], iovcnt=1) = 4096',
    ],
  ],
  ["-X raw", ['openat(-100, "db", 0x42, 0644) = 4', "fcntl(4, 0x4, 0x4000) = 0", "fcntl(4, 0x406, 5) = 5", WRITE]],
  ["-X verbose on arm64", ['openat(-100 /* AT_FDCWD */</a,(b>, "db", 0x10002 /* O_RDWR|O_DIRECT */) = 5</db>', WRITE]],
  [
    "-e raw=",
    [
      OPEN,
      "lseek(0x5, 0x2000, 0) = 0x2000",
      "pwrite64(0xffffffff, 0x1, 0x1, 0) = -1 (errno 9)",
      "write(0x5, 0x7000, 0x1000) = 0x1000",
    ],
  ],
  ["-Y -r -n -i -T", [OPEN, WRITE].map((call) => `7<a b>      0.000100 [  18] [00007f00000000a3] ${call} <0.000084>`)],
  ["-k and -e write=", [OPEN, WRITE, " | 00000  70 72  pread64(5, 0, 1, |", " > /lib/libc.so.6(pwrite64+0x13) [0xf5]"]],
  ["-C", [OPEN, WRITE, "% time     seconds  usecs/call     calls    errors syscall", "100.00 0.1 1 1 pwrite64"]],
  ["program output inside a write's line", [OPEN, 'write(2, "hi\\n", 3hi', ") = 3", WRITE]],
  ["a strace message inside a line", [OPEN, "fork(strace: Process 8 attached", ") = 8", `[pid 8] ${WRITE}`]],
  ["a first task that gets its pid late", [OPEN, `${THREAD}) = 8`, "[pid 7] fork() = 9", `[pid 9] ${WRITE}`]],
  ["a child that outlives its parent", ["fork() = 8", `[pid 8] ${OPEN}`, "[pid 7] +++ exited with 0 +++", WRITE]],
  [
    "a close that returns after the next open",
    [`7 ${THREAD}) = 8`, "7 close(5 <unfinished ...>", `8 ${OPEN}`, "7 <... close resumed>) = 0", `8 ${WRITE}`],
  ],
  ...["pid changed to 7", "unfinished"].map((mark): [string, string[]] => [
    `a thread's execve, <${mark}>`,
    [
      `7 ${OPEN}`,
      "7 dup3(5, 6, O_CLOEXEC) = 6",
      `8 execve("p", ["p"], 0x1 /* 4 vars */ <${mark} ...>`,
      "7 +++ superseded by execve in pid 8 +++",
      "7 <... execve resumed>) = 0",
      '7 write(6, "q", 1) = 1',
      `7 ${WRITE}`,
    ],
  ]),
  ["a pipe that reuses a file's descriptor", [OPEN, WRITE, "pipe2([4, 5], 0) = 0", 'write(5, "q", 1) = 1']],
  [
    "open, _llseek and old iovecs",
    [
      'open("db", O_RDWR|O_DIRECT) = 5',
      "_llseek(5, 8192, [8192], SEEK_SET) = 0",
      'writev(5, [{"a:b"..., 4096}], 1) = 4096',
    ],
  ],
  ["the iocb of 4.11", submit('[{data=0x7, pwrite, fildes=5, str="q"..., nbytes=4096, offset=8192}]')],
  [
    "the vectored iocb of 4.11",
    submit('[{pwritev, reqprio=1, fildes=5, iovec=[{"q", 1024}, {"q", 3072}], offset=8192}]'),
  ],
  ["the iocb of 4.8", submit('{{data:0x7, pwrite, filedes:5, str:"q"..., nbytes:4096, offset:8192}}')],
  ["the vectored iocb of 4.8", submit('{{pwritev, filedes:5, 8192, resfd=3, [{"q", 1024}, {"q", 3072}]}}')],
  [
    "the iocb of 4.20",
    submit('[{aio_lio_opcode=pwrite, aio_fildes=5, aio_buf="q", aio_nbytes=4096, aio_offset=8192}]'),
  ],
  ...["1", "1 /* IOCB_CMD_PWRITE */"].map((opcode): [string, string[]] => [
    `the opcode ${opcode}`,
    submit(`[{aio_data=0, aio_lio_opcode=${opcode}, aio_fildes=5, aio_buf="q", aio_nbytes=4096, aio_offset=8192}]`),
  ]),
])("%s", async (_, trace) => {
  const { ios, assumptions } = await read(lines(...trace));
  expect(ios).toEqual(["write 8192+4096"]);
  expect(assumptions.filter((text) => text.startsWith("not "))).toEqual([]);
});

test.each([
  ['"\\x64\\xc3\\xa9"', "5", "dé"],
  ['"d"', '5</srv/a\\76,\\"(b>', '/srv/a>,"(b'],
  ['"d"', "5</srv/d>(deleted)", "/srv/d"],
  ['"d"', "5</srv/d (deleted)>", "/srv/d"],
  ['"d"', "5</dev/sda<block 8:0>>", "/dev/sda"],
])("the path %s, opened as %s, is %s", async (path, descriptor, name) => {
  const trace = lines(`open(${path}, O_RDWR|O_DIRECT) = ${descriptor}`, WRITE.replace("5", descriptor));
  expect((await read(trace)).calls.map(({ deviceName }) => deviceName)).toEqual([name]);
});

test.each(["O_RDWR|O_DIRECT|O_TMPFILE", "0x414002"])("two files opened with %s are two devices", async (flags) => {
  const uses = [5, 6].flatMap((fd) => [`open(".", ${flags}, 0600) = ${fd}`, WRITE.replace("5", `${fd}`)]);
  const { devices, assumptions } = await read(lines(...uses));
  expect({ devices, assumesX86: assumptions.join().includes("x86") }).toEqual({
    devices: 2,
    assumesX86: flags[0] === "0",
  });
});

test.each([
  [
    [
      'read(0, "q"..., 8192) = 8192',
      'read(0, "q"..., 8192) = 700',
      'read(0, "", 8192) = 0',
      'write(2, "1+1", 512) = 512',
    ],
    ["read 0+8192", "read 8192+8192", "read 8892+8192"],
  ],
  [['write(1, "q"..., 4096) = 4096', 'write(1, "q"..., 700) = 700'], ["write 0+4096"]],
  [['write(1, "q"..., 700) = -1 EINVAL (Invalid argument)'], ["write 0+700"]],
  [['write(1, "hi", 2) = 2', 'write(1, "q"..., 4096) = 4096', WRITE], ["write 8192+4096"]],
  [['write(1<pipe:[9]>, "q"..., 4096) = 4096', 'read(7, "\\1", 8) = 8', WRITE], ["write 8192+4096"]],
])("--assume-direct accepts dd's descriptors, but not printed output: %j", async (trace, ios) => {
  expect((await read(lines(...trace), { assumeDirect: true })).ios).toEqual(ios);
});

const REFUSED = 'openat(AT_FDCWD, "db", O_RDWR|O_DIRECT) = -1 EINVAL (Invalid argument)';
const BUFFERED = 'openat(AT_FDCWD, "db", O_RDWR) = 5';

test.each([
  [[REFUSED], /file system refused O_DIRECT for db: the open failed with EINVAL \(first at line 1\)\./],
  [[REFUSED, BUFFERED, WRITE], /EINVAL and the program fell back to buffered I\/O/],
  [[REFUSED.replace("EINVAL", "EACCES")], /open of db with O_DIRECT failed with EACCES \(first at line 1\)/],
  [[BUFFERED, "fcntl(5, F_SETFL, O_RDWR|O_DIRECT) = -1 EINVAL (Invalid argument)"], /fcntl\(F_SETFL\) failed.* line 2/],
  [[BUFFERED, WRITE, 'write(1, "hi", 2) = 2'], /is buffered/],
  [[OPEN], /no read or write of it is shown/],
  [[OPEN, "io_uring_enter(4, 1, 0, 0, NULL, 8) = 1"], /io_uring/],
  [[BUFFERED, "mmap(NULL, 4096, PROT_READ, MAP_SHARED, 5, 0) = 0x7f0000000000"], /mmap/],
  [["% time     seconds  usecs/call     calls    errors syscall", "100.00 0.1 1 1 read"], /summary of strace -c/],
  [submit("{{0x7f00, 0, 1, 0, 5}}"), /sizes and offsets of iocbs/],
  [[OPEN, "pread64(5, 0x1000, 4096, -4096) = -1 EINVAL (Invalid argument)"], /negative offset/],
])("the refusal of %j names its cause, and not --assume-direct", async (trace, cause) => {
  for (const assumeDirect of [false, true]) {
    const { remedy } = await refusal(read(lines(...trace), { assumeDirect }));
    expect(remedy).toMatch(cause);
    expect(remedy).not.toContain("--assume-direct");
  }
});

test.each([
  [[REFUSED.replace("db", "a,b")], /^note: the file system refused O_DIRECT for a\?b/],
  [[WRITE.replace("5", "6")], /^note: I\/O on descriptors whose open is not shown/],
  [["pread64(5,  <unfinished ...>"], /^note: I\/O whose call never returned/],
  [[`${THREAD}) = 8`], /^note: .* calls are not in the trace/],
  [["fsync(5) = -1 EIO (Input/output error)"], /^not modelled: a flush that really failed with EIO/],
  [[`50% done${WRITE}`], /^not seen: calls that have other text before/],
  [[`done${WRITE}`], /^not seen: calls that have other text before/],
  [["<... pread64 resumed>0x1, 512, 0) = -1 EINVAL (Invalid argument)"], /^not seen: the start of a call/],
  [["preadv(5, 0x7000, 2, 0) = -1 EINVAL (Invalid argument)"], /^not seen: the iovecs of a call that failed/],
  [["pread64(5, 0x1000, 512, 18446744073709547520) = -1 EINVAL (Invalid argument)"], /^not modelled: .* negative/],
  [["sendfile(1, 5, NULL, 4096) = 4096"], /^not modelled: sendfile/],
])("beside other I/O, %j adds a note", async (more, note) => {
  expect((await read(lines(OPEN, WRITE, ...more))).assumptions).toContainEqual(expect.stringMatching(note));
});

test("an open that failed before the file was created adds no note", async () => {
  const { assumptions } = await read(lines(REFUSED.replace("EINVAL", "ENOENT"), OPEN, WRITE));
  expect(assumptions.join()).not.toContain("note:");
});

import { expect, test } from "vitest";
import { lines } from "../support/read.js";
import { run } from "../support/replay.js";

test.each([
  [
    "argument-names",
    [
      'openat(dirfd=AT_FDCWD, pathname="table.db", flags=O_RDWR|O_DIRECT) = 5',
      "pread64(fd=5, buf=0x7f0000002003, count=8192, offset=0) = -1 EINVAL (Invalid argument)",
    ],
    {},
    { ios: { errors: { EINVAL: 1 } }, trace: { captured: { failed: 1 } } },
  ],
  [
    "verbose",
    [
      '22919 openat(-100 /* AT_FDCWD */, "d", 0x4042 /* O_RDWR|O_CREAT|O_DIRECT */, 0644) = 3',
      '22919 pwrite64(3, ""..., 65536, 0)      = 65536',
      '22919 io_submit(0x7efe09060000, 3, [{aio_data=0, aio_lio_opcode=7 /* IOCB_CMD_PREADV */, aio_fildes=3, aio_buf=[{iov_base=0x7efe08d72000, iov_len=4096}, {iov_base=0x7efe08d74000, iov_len=4096}], aio_offset=0}, {aio_data=0, aio_rw_flags=0x2 /* RWF_DSYNC */, aio_lio_opcode=8 /* IOCB_CMD_PWRITEV */, aio_fildes=3, aio_buf=[{iov_base=""..., iov_len=4096}, {iov_base=""..., iov_len=4096}], aio_offset=8192}, {aio_data=0, aio_lio_opcode=3 /* IOCB_CMD_FDSYNC */, aio_fildes=3}]) = 3',
    ],
    {},
    { ios: { read_bytes: 2 * 4096, write_bytes: 65536 + 2 * 4096 } },
  ],
  [
    "old-io-submit",
    ["io_submit(0x7f11aa000000, 1, [{data=0x7, pread, fildes=9, buf=0x7f0000004000, nbytes=4096, offset=77}]) = 1"],
    { assumeDirect: true },
    { ios: { total: 1, errors: { EINVAL: 1 } } },
  ],
  [
    "deleted",
    [
      '22915 openat(AT_FDCWD</srv/db/st>, ".", O_RDWR|O_DIRECT|O_TMPFILE, 0644) = 3</srv/db/#2547890>(deleted)',
      '22915 openat(AT_FDCWD</srv/db/st>, ".", O_RDWR|O_DIRECT|O_TMPFILE, 0644) = 4</srv/db/#2547907>(deleted)',
      '22915 pwrite64(3</srv/db/#2547890>(deleted), ""..., 4096, 0) = 4096',
      '22915 pwrite64(4</srv/db/#2547907>(deleted), ""..., 4096, 4096) = 4096',
    ],
    {},
    { ios: { writes: 2 }, trace: { devices: 2 } },
  ],
  [
    "thread-exec",
    [
      '17991 execve("./p", ["./p", "threadexec"], 0x7ffc69047018 /* 45 vars */) = 0',
      '17991 openat(AT_FDCWD, "d", O_RDWR|O_CREAT|O_DIRECT, 0644) = 3',
      '17991 pwrite64(3, "xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx"..., 4096, 0) = 4096',
      '17992 execve("./p", ["p", "child", "3"], 0x7ffce1c001b0 /* 45 vars */ <pid changed to 17991 ...>',
      "17991 +++ superseded by execve in pid 17992 +++",
      "17991 <... execve resumed>)             = 0",
      '17991 pwrite64(3, "xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx"..., 4096, 4096) = 4096',
    ],
    {},
    { ios: { writes: 2 } },
  ],
])("the strace sample %s gives the expected stats", async (_, trace, options, stats) => {
  expect(await run(lines(...trace), options)).toMatchObject(stats);
});

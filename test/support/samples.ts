// One small trace in each format, written for these tests. Each holds a read of 8 KiB at byte 1 MiB and then a
// write of 4 KiB at byte 4 KiB, in that format's own units.
const text = (...lines: string[]) => Buffer.from(`${lines.join("\n")}\n`);

export const BLK = { queue: 1, merge: 2, issue: 7, complete: 8, plug: 9, unplug: 10, read: 1, write: 2, notify: 0x400 };

/** struct blk_io_trace, or with `version: 2` blk_io_trace2. */
export function blkRecord(
  { timeNs = 0n, sector = 0, bytes = 0, action = 0, category = 0, payload = "", ...more },
  little = true,
) {
  const { version = 1, sequence = 0, cpu = 0, minor = 0, error = 0 } = more;
  const isNew = version === 2;
  const record = Buffer.concat([Buffer.alloc(isNew ? 64 : 48), Buffer.from(payload, "latin1")]);
  const view = new DataView(record.buffer, record.byteOffset);
  view.setUint32(0, isNew ? 0x65617408 : 0x65617407, little);
  view.setUint32(4, sequence, little);
  view.setBigUint64(8, timeNs, little);
  view.setBigUint64(16, BigInt(sector), little);
  view.setUint32(24, bytes, little);
  if (isNew) view.setBigUint64(32, BigInt(category * 65536 + action), little);
  else view.setUint32(28, category * 65536 + action, little);
  view.setUint32(isNew ? 28 : 32, 77, little);
  const deviceAt = isNew ? 40 : 36;
  view.setUint32(deviceAt, (8 << 20) + minor, little);
  view.setUint32(deviceAt + 4, cpu, little);
  view.setUint16(deviceAt + 8, error, little);
  view.setUint16(deviceAt + 10, payload.length, little);
  return record;
}

const blktrace = (little: boolean, version = 1) =>
  Buffer.concat(
    [
      { action: BLK.queue, category: BLK.notify, bytes: 512, payload: "a notice that looks like Q" },
      { timeNs: 10n, action: BLK.queue, category: BLK.read, sector: 2048, bytes: 8192 },
      { timeNs: 20n, action: BLK.issue, category: BLK.read, sector: 2048, bytes: 8192 },
      { timeNs: 30n, action: BLK.queue, category: BLK.write, sector: 8, bytes: 4096 },
    ].map((fields) => blkRecord({ ...fields, version }, little)),
  );

function vscsi(opcode: number, sector: number, bytes: number) {
  const record = Buffer.alloc(32);
  record.writeUInt32LE(bytes, 4);
  record.writeUInt16LE(opcode, 12);
  record.writeUInt16LE(0x0100, 14);
  record.writeBigUInt64LE(BigInt(sector), 16);
  return record;
}

const sample = (format: string, records: number, data: Buffer, options = {}) => ({ format, records, data, options });

export const SAMPLES = [
  sample(
    "csv",
    2,
    text("op,offset,iov,fault,time", "read,1m,0x10000000+4096 0x20000000+4096,,0.5", "write,0x1000,?+4k,none,1"),
  ),
  sample("blktrace", 4, blktrace(true)),
  sample("blktrace", 4, blktrace(false)),
  sample("blktrace", 4, blktrace(true, 2)),
  sample("blktrace", 4, blktrace(false, 2)),
  sample("vscsi", 3, Buffer.concat([vscsi(0x28, 2048, 8192), vscsi(0x12, 0, 36), vscsi(0x8a, 8, 4096)])),
  sample(
    "blkparse",
    6,
    text(
      "  8,0    0        1     0.000000000    77  A   R 2048 + 16 <- (8,1) 0",
      "  8,0    0        2     0.000001000    77  Q   R 2048 + 16 [my app]",
      "  8,0    0        3     0.000002000    77  D  RS 2048 + 16 [my app]",
      "  8,0    1        1     0.000003000    77  Q  WS 8 + 8 [my app]",
      "CPU0 (8,0):",
      " Reads Queued:           1,        8KiB",
    ),
  ),
  sample(
    "fio-iolog-v2",
    6,
    text(
      "fio version 2 iolog",
      "/a b add",
      "/a b open",
      "/a b read 1048576 8192",
      "/a b wait 50 0",
      "/a b write 4096 4096",
      "/a b close",
    ),
  ),
  sample(
    "fio-iolog-v3",
    4,
    text("fio version 3 iolog", "1 f add", "2 f open", "30 f read 1048576 8192", "40 f write 4096 4096"),
  ),
  sample("fio-lat", 2, text("1, 50000, 0, 8192, 1048576, 0", "2, 60000, 1, 4096, 4096, 0x0000")),
  sample(
    "msr",
    2,
    text("128166372000000001,web,0,Read,1048576,8192,900", "128166372000000901,web,0,Write,4096,4096,700"),
  ),
  sample("spc", 2, text("0,2048,8192,r,0.000100", "1,8,4096,W,0.000200")),
  sample("alibaba", 2, text("3,R,1048576,8192,1600000000000001", "4,W,4096,4096,1600000000000002")),
  sample("tencent", 2, text("1600000000,2048,16,0,12", "1600000000,8,8,1,13")),
  sample(
    "systor",
    3,
    text(
      "Timestamp,Response,IOType,LUN,Offset,Size",
      "1500000000.100000000,0.0001,R,0,1048576,8192",
      "1500000000.200000000,,,0,0,512",
      "1500000000.300000000,0.0001,W,0,4096,4096",
    ),
  ),
  sample("cloudphysics", 2, text("version,time,op,size,lbn", "1,100,28,8192,2048", "1,200,2a,4096,8")),
  sample("disksim", 2, text("0.5 0 2048 16 1", "1.5\t0\t8\t8\t0")),
  sample(
    "biosnoop",
    2,
    text(
      "TIME(s)     COMM           PID     DISK      T SECTOR     BYTES  QUE(ms) LAT(ms)",
      "0.000000    my app         77      sda       R 2048       8192      0.01    0.20",
      "0.000400    ?              0                 W 8          4096      0.01    0.20",
    ),
  ),
  sample(
    "ftrace",
    4,
    text(
      "# tracer: nop",
      "   my-app-77    [000] .....   10.000001: block_bio_queue: 8,0 R 2048 + 16 [my-app]",
      "   my-app-77    [000] .....   10.000002: block_rq_issue: 8,0 R 8192 () 2048 + 16 be,0,4 [my-app]",
      "   my-app-77    [000] d....   10.000003: sched_wakeup: comm=other pid=1",
      "   my-app-77    [000] .....   10.000004: block_bio_queue: 8,0 WS 8 + 8 [my-app]",
    ),
  ),
  sample(
    "ftrace",
    2,
    text(
      "  app    77 [001]    10.000001: block:block_rq_insert: 8,0 R 0 () 2048 + 16 [app]",
      "  app    77 [001]    10.000002: block:block_rq_insert: 8,0 W 0 () 8 + 8 [app]",
    ),
  ),
  sample(
    "ftrace",
    2,
    text(
      "# tracer: blk",
      " app-77 [001] d..1. 10.000001:   8,0    Q   R 2048 + 16 [app]",
      " app-77 [001] d..1. 10.000002:   8,0    Q  WS 8 + 8 [app]",
    ),
  ),
  sample(
    "ftrace",
    2,
    text(
      '     0.000 app/77 block:block_rq_issue(dev: 8388608, sector: 2048, nr_sector: 16, bytes: 8192, rwbs: "R", comm: "app", cmd: "")',
      '     0.100 app/77 block:block_rq_issue(dev: 8388608, sector: 8, nr_sector: 8, bytes: 4096, rwbs: "W", comm: "app", cmd: "")',
    ),
  ),
  sample(
    "iosnoop",
    2,
    text(
      "ENDs           COMM             PID    TYPE DEV      BLOCK        BYTES     LATms",
      "10.000100      app              77     R    8,0      2048         8192       0.10",
      "10.000200      app              77     WS   8,0      8            4096       0.10",
    ),
  ),
  sample(
    "rocksdb",
    3,
    text(
      "Start Time: 1600000000",
      "Access Time : 1000 , File Name: 7.sst , File Operation: Read , Latency: 90 , IO Status: OK, Length: 8192, Offset: 1048576",
      "Access Time : 2000 , File Name: 8.sst , File Operation: PositionedAppend , Latency: 90 , IO Status: OK, Length: 4096, Offset: 4096",
    ),
  ),
  sample(
    "strace",
    5,
    text(
      'openat(AT_FDCWD, "data", O_RDWR|O_DIRECT) = 3',
      'pread64(3, "\\0\\0"..., 8192, 1048576) = 8192',
      "lseek(3, 4096, SEEK_SET) = 4096",
      'writev(3, [{iov_base="a), = 1"..., iov_len=512}, {iov_base=""..., iov_len=3584}], 2) = 4096',
      "+++ exited with 0 +++",
    ),
  ),
  sample("columns", 2, text("when;kind;lba;kib", "1;0;2048;8", "2;1;8;4"), {
    columns: "op=kind,offset=lba:sectors,length=kib:kib,time=when:ms,read=0,write=1",
  }),
];

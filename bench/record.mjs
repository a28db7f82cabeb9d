// What recording costs a program, beside strace. Usage: npm run bench:record. It needs fio, strace, and a TMPDIR with O_DIRECT.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";

const RUNS = 5;
// Whether fio shares a processor with the disk's interrupts can matter as much as the recorder.
const CPU = availableParallelism() - 1;
const scratch = mkdtempSync(join(tmpdir(), "bioreplay-bench-"));
const record = (...options) => [
  process.execPath,
  "bin/bioreplay.js",
  "record",
  ...options,
  "-o",
  join(scratch, "rec.csv"),
  "--",
];
const WAYS = [[], record("--recorder", "own"), record("--recorder", "strace")];

const JOBS = {
  "psync, 4 KiB": "--ioengine=psync --bs=4k",
  "psync, 64 KiB": "--ioengine=psync --bs=64k",
  "libaio, 4 KiB": "--ioengine=libaio --iodepth=8 --bs=4k",
  "libaio, 64 KiB": "--ioengine=libaio --iodepth=8 --bs=64k",
  "libaio, 4 KiB, 32 at a time":
    "--ioengine=libaio --iodepth=32 --iodepth_batch_submit=32 --iodepth_batch_complete_min=32 --bs=4k",
  "io_uring, 4 KiB": "--ioengine=io_uring --iodepth=8 --bs=4k",
  "io_uring, 64 KiB": "--ioengine=io_uring --iodepth=8 --bs=64k",
  "psync, 256 KiB writes, each with its SHA-512":
    "--ioengine=psync --bs=256k --rw=randwrite --verify=sha512 --do_verify=0",
  "buffered, 4 KiB, from the cache": "--ioengine=psync --bs=4k --direct=0 --invalidate=0",
};

function iosPerSecond(way, job) {
  const fio = `fio --name=j --filename=${scratch}/data --size=64m --direct=1 --rw=randread --time_based --runtime=2 --output-format=json --cpus_allowed=${CPU} ${job}`;
  const [program, ...words] = [...way, ...fio.split(" ")];
  const { status, stdout, stderr, error } = spawnSync(program, words, { encoding: "utf8", timeout: 60_000 });
  if (status !== 0) throw error ?? new Error(stderr);
  const [{ read, write }] = JSON.parse(stdout.slice(stdout.indexOf("{"))).jobs;
  return read.iops + write.iops;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

try {
  console.log("| fio, random reads | Alone | `record` | With strace |\n|---|---|---|---|");
  for (const [name, job] of Object.entries(JOBS)) {
    const rounds = Array.from({ length: RUNS }, () => WAYS.map((way) => iosPerSecond(way, job)));
    const [alone, ...recorded] = WAYS.map((_, at) => median(rounds.map((round) => round[at])));
    console.log(
      `| ${name} | ${(1e6 / alone).toFixed(1)} µs | ${recorded.map((rate) => `${(alone / rate).toFixed(2)}x`).join(" | ")} |`,
    );
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}

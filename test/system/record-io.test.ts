// What record sees of a program's I/O. The truth is what the program itself prints, or what fio counts.
import { chmodSync, cpSync, mkdtempSync, rmSync } from "node:fs";
import { release, tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { shell } from "../support/cli.js";
import { IS_FULL_MATRIX } from "../support/matrix.js";
import { ROOT } from "../support/scratch.js";
import { withSubject } from "../support/subject.js";

const { run, read, path, statsOf, iosOf } = withSubject();

function record(scenario: string, options = "") {
  const result = run(`bioreplay record ${options} -o ${scenario}.csv -- ./subject ${scenario} data`);
  expect(result.status, result.stderr).toBe(0);
  return result;
}

const asPrinted = (call) =>
  [
    call.op,
    call.offsetBytes,
    ...call.buffers().map(([at, bytes]) => `0x${at.toString(16)}+${bytes}`),
    call.observed?.result ?? "",
  ].join(" ");

test.each(["edges", "resized", "descriptors", "aio", "uring"])(
  "in the scenario %s, each row is what the program did and got, and the model agrees",
  async (scenario) => {
    const { stdout } = record(scenario);
    expect((await iosOf(`${scenario}.csv`)).map(asPrinted)).toEqual(stdout.trim().split("\n"));
    expect(statsOf(`${scenario}.csv`).verdict).toBe("clean");
  },
);

test("no I/O is made up in a hole or past the end, and the machine is the one that it ran on", () => {
  record("edges");
  const { ios, requests, trace, config } = statsOf("edges.csv");
  expect(ios).toMatchObject({ total: 9, failed: 2, short: 2 });
  // Four writes and the read of the last block, unless the first write's two blocks lie apart.
  expect([5, 6]).toContain(requests.total);
  expect(trace.captured.failed).toBe(2);
  const queue = `/sys/dev/block/$(findmnt -no MAJ:MIN -T . | tr -d ' ')`;
  const segments = run(`cat ${queue}/queue/max_segments || cat ${queue}/../queue/max_segments`).stdout;
  expect(config).toMatchObject({ kernel_release: release(), device: { max_segments: Number(segments) } });
});

test("buffered calls are counted, and flushes, forks and fcntl are there", () => {
  expect(run("bioreplay record -o counted.csv -- ./subject resized data | cat").stderr).toMatch(
    /left out 1 buffered call\b/,
  );
  expect(statsOf("counted.csv").trace.flushes).toBe(1);
  record("descriptors");
  expect(read("descriptors.csv")).toMatch(
    /executed subject[\s\S]*O_DIRECT on for data[\s\S]*,fork,[\s\S]*O_DIRECT off/,
  );
});

test("threads that append to one file each get a block of their own, and are told apart", async () => {
  record("appenders");
  expect((await iosOf("appenders.csv")).map(({ offsetBytes }) => offsetBytes)).toEqual(
    Array.from({ length: 200 }, (_, at) => at * 4096),
  );
  expect(statsOf("appenders.csv --by thread").groups.map(({ ios }) => ios)).toEqual([50, 50, 50, 50]);
  expect(statsOf("appenders.csv --by site").groups).toMatchObject([
    { name: expect.stringMatching(/^appender\b/), ios: 200 },
  ]);
});

test("a read of what is still dirty in the page cache reaches the disk, though its blocks were unwritten", () => {
  const dirty = "fallocate -l 256k dirty && dd if=/dev/urandom of=dirty bs=64k count=2 conv=notrunc";
  run(`${dirty} && bioreplay record -o dirty.csv -- dd if=dirty of=/dev/null bs=64k count=4 iflag=direct`);
  expect(statsOf("dirty.csv")).toMatchObject({ pages: { acquired: 32 }, file_events: { hole_read: 2 } });
});

test("--steady does not wait for a write that is linked behind a pipe", () => {
  record("behind-pipe", "--steady");
  const { verdict_reasons, trace } = statsOf("behind-pipe.csv");
  expect(verdict_reasons.join(" ")).toContain("linked behind");
  expect(trace.captured.sync_returned_bytes).toBe(4096);
});

test("linked requests go one by one, so they do not merge", () => {
  record("linked");
  expect(statsOf("linked.csv")).toMatchObject({ ios: { reads: 4 }, merges: { total: 0 } });
});

test.each([
  ["polled", "incomplete", /SQPOLL/],
  ["spliced", "incomplete", /sendfile/],
  ["ring-opens", "incomplete", /only an io_uring ring has open/],
  ["idle-ring", "clean", /no findings/i],
  ["unmapped", "disagrees", /EFAULT.*not writable/],
])("the scenario %s is %s", (scenario, verdict, reason) => {
  record(scenario);
  const stats = statsOf(`${scenario}.csv`);
  expect(stats.verdict).toEqual(verdict);
  expect(stats.verdict_reasons.join(" ")).toMatch(reason);
});

test.each(["", "--steady"])("huge pages are seen, as smaps has them, with %j", async (options) => {
  const hugeKib = Number(/AnonHugePages: +(\d+)/.exec(record("huge", options).stderr)[1]);
  const [{ recorded }] = await iosOf("huge.csv");
  const hugePages = recorded.pages.reduce((sum, { pages, isHuge }) => sum + (isHuge ? pages : 0), 0);
  // The write covers the first of two.
  expect({ 0: [0], 2048: [0, 512], 4096: [512] }[hugeKib]).toContain(hugePages);
});

test.runIf(process.getuid() === 0)("an ordinary user can record, and is told no frames", () => {
  const open = mkdtempSync(join(tmpdir(), "bioreplay-user-"));
  onTestFinished(() => rmSync(open, { recursive: true }));
  chmodSync(open, 0o777);
  for (const name of ["bin", "dist", "package.json"]) cpSync(join(ROOT, name), join(open, name), { recursive: true });
  cpSync(path("subject"), join(open, "subject"));
  const asNobody = `setpriv --reuid=65534 --regid=65534 --clear-groups '${process.execPath}' bin/bioreplay.js`;
  const { stdout } = shell(
    `${asNobody} record -o r.csv -- ./subject uring data >&2 && bioreplay run r.csv --format json`,
    open,
  );
  expect(JSON.parse(stdout)).toMatchObject({
    verdict: "clean",
    ios: { total: 4, failed: 1 },
    config: { recorded: ["kernel", "device", "files", "huge-pages"] },
  });
});

describe("fio", () => {
  const JOB = "fio --name=j --filename=fio-data --size=4m --direct=1 --output-format=json --output=fio.json";
  const countsOfFio = () => {
    const { jobs } = JSON.parse(read("fio.json"));
    const sum = (side, key) => jobs.reduce((total, job) => total + job[side][key], 0);
    return {
      reads: sum("read", "total_ios"),
      read_bytes: sum("read", "io_bytes"),
      writes: sum("write", "total_ios"),
      write_bytes: sum("write", "io_bytes"),
    };
  };
  const layOut = () => run(`${JOB} --rw=write --bs=1m`);

  test.each([
    ["psync", "sync"],
    ["pvsync2", "sync"],
    ["pvsync", "sync"],
    ["libaio --iodepth=16 --iodepth_batch_submit=4 --numjobs=2", "aio"],
    ["libaio --iodepth=16 --userspace_reap --iodepth_batch_complete_min=0", "aio"],
    ["io_uring --iodepth=16 --nonvectored=1", "uring"],
    ["io_uring --iodepth=16 --nonvectored=0 --iodepth_batch_submit=8 --thread --numjobs=2", "uring"],
    ["io_uring --iodepth=16 --fixedbufs --registerfiles", "uring-fixed"],
  ])("with %s, the I/Os and bytes are fio's own", async (engine, api) => {
    layOut();
    run(`bioreplay record -o fio.csv -- ${JOB} --rw=randrw --bsrange=4k-64k --ioengine=${engine}`);
    const { ios, verdict, trace } = statsOf("fio.csv");
    expect(ios).toMatchObject(countsOfFio());
    expect({ verdict, trace }).toMatchObject({ verdict: "clean", trace: { captured: { sync_calls: ios.total } } });
    expect([...new Set((await iosOf("fio.csv")).map((call) => call.api))]).toEqual([api]);
  });

  test.each([
    ["libaio", 8],
    ["io_uring", 3],
  ])("--steady recordings of one %s job are one trace, and pass the gate against each other", (engine, count) => {
    layOut();
    const job = `${JOB} --rw=write --bs=4k --ioengine=${engine} --iodepth=32 --iodepth_batch_submit=32 --iodepth_batch_complete_min=1 --iodepth_batch_complete_max=32`;
    const names = Array.from({ length: count }, (_, at) => `steady${at}.csv`);
    for (const name of names) run(`bioreplay record --steady -o ${name} -- ${job}`);
    const stats = names.map(statsOf);
    // 1,024 blocks, and each reaping frees all 32 slots.
    expect(new Set(stats.map(({ trace }) => `${trace.fingerprint} ${trace.batches}`))).toEqual(
      new Set([`${stats[0].trace.fingerprint} 32`]),
    );
    const headsOf = (base, at) => (IS_FULL_MATRIX ? names.filter((head) => head !== base) : [names[(at + 1) % count]]);
    const pairs = names.flatMap((base, at) => headsOf(base, at).map((head) => `bioreplay diff ${base} ${head} --gate`));
    expect(run(pairs.join(" && ")).status).toBe(0);
  });

  test.each(["psync", "libaio --iodepth=4", "io_uring --iodepth=4 --fixedbufs --registerfiles"])(
    "--pid sees a running job with %s, and leaves it to finish",
    async (engine) => {
      layOut();
      const job = `${JOB} --rw=read --bs=4k --rate_iops=256 --ioengine=${engine}`;
      const script = `${job} & sleep 1.5; bioreplay record -o pid.csv --pid $! --seconds 1 && wait $!`;
      expect(run(script).status).toBe(0);
      const blocks = (await iosOf("pid.csv")).map(({ offsetBytes }) => offsetBytes / 4096);
      expect(blocks.length).toBeGreaterThan(10);
      expect(blocks).toEqual(blocks.map((_, at) => blocks[0] + at));
      expect(statsOf("pid.csv").verdict).toBe("clean");
      expect(countsOfFio().reads).toBe(1024);
    },
  );
});

test.each([
  ["edges", "buffer addresses of vectored calls"],
  ["uring", "I/O through io_uring"],
])("with strace, the verdict on %s says that it could not see: %s", (scenario, what) => {
  record(scenario, "--recorder strace");
  const { verdict, verdict_reasons } = statsOf(`${scenario}.csv`);
  expect(verdict).not.toBe("clean");
  expect(verdict_reasons.join(" ")).toContain(what);
});

test("with strace, the I/O of an io_submit has the results that the program got", async () => {
  const { stdout } = record("aio", "--recorder strace");
  const printed = stdout
    .trim()
    .split("\n")
    .map((line) => line.split(" "));
  expect(
    (await iosOf("aio.csv")).map(({ op, offsetBytes, observed }) => [op, `${offsetBytes}`, observed?.result ?? ""]),
  ).toEqual(printed.map((words) => [words[0], words[1], words.at(-1)]));
});

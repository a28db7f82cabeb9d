import { describe, expect, test } from "vitest";
import { findLeaks, mergeStats, replay } from "../../src/index.js";
import { bioreplay } from "../support/cli.js";
import { DISK, FIRST_LINE, recording } from "../support/recording.js";
import { input, refusal, run } from "../support/replay.js";
import { saved, scratch } from "../support/scratch.js";

const MIB = 2 ** 20;
const sixteenPages = (frames: string) => ({ iov: "0x200000+65536", extents: `w65536@${MIB}`, frames });
const sectorsOf = ({ batches }) =>
  batches.flatMap(({ requests }) => requests.map(([sector, bytes]) => [sector, bytes]));

test("a recording gives the kernel, the disk and the file system", async () => {
  const { config, requestBytes } = await run(recording(sixteenPages("")));
  expect(config).toMatchObject({ kernel_release: "6.12.50", device_name: "sda", filesystem: "ext4" });
  expect(requestBytes).toEqual([32768, 32768]);
});

test("a recording that is quoted in an email still gives the kernel and the disk", async () => {
  const { config } = await run(recording(sixteenPages("")).replace(/^(?=.)/gm, "> "));
  expect(config).toMatchObject({ kernel_release: "6.12.50", device_name: "sda" });
});

test.each([
  [{ kernel: "6.1" }, { config: { kernel: "6.1", recorded: ["device", "files", "frames"] } }],
  [{ device: "nvme" }, { config: { device_name: "nvme" }, requests: { total: 1 } }],
  [{ limits: { max_segments: 4 } }, { config: { device_name: "sda" }, requests: { total: 4 } }],
  [{ memory: "contiguous" }, { requests: { total: 1, segments: 1 } }],
  [{ filesystem: "xfs" }, { config: { filesystem: "xfs", file_notes: ["the files are really on ext4"] } }],
  [{ filesystem: "none" }, { batches: [{ bios: [[0, 65536, 16]] }] }],
  [{ extents: saved("offset,length,device_offset\n0,65536,512000\n") }, { batches: [{ bios: [[1000, 65536, 16]] }] }],
])("%j overrides the recording", async (options, expected) => {
  expect(await run(recording(sixteenPages("")), options)).toMatchObject(expected);
});

test.each([
  ["0x100+16", 1],
  ["0x100+8 0x108+4 0x300+4", 2],
  ["0x100+13 ?+3", 4],
  ["?+16h", 1],
])("the frames %s make %i segments", async (frames, segments) => {
  expect((await run(recording(sixteenPages(frames)))).requests.segments).toBe(segments);
});

test("diff ignores page frames, which differ between runs, but not huge pages", () => {
  const { folder } = scratch({
    contiguous: recording(sixteenPages("0x100+16")),
    unknown: recording(sixteenPages("")),
    huge: recording(sixteenPages("0x200+16h")),
  });
  const gate = (base, head) => bioreplay(["diff", base, head, "--gate"], { cwd: folder }).status;
  expect(gate("contiguous", "unknown")).toBe(0);
  expect(gate("huge", "unknown")).toBe(1);
});

describe("each row is replayed on its own extents", () => {
  test("a hole and the end of the file make no request, whatever an earlier row wrote there", async () => {
    const stats = await run(
      recording(
        { length: 8192, file_size: 0, extents: `n4096@${MIB} n4096@${4 * MIB}`, real_result: 8192 },
        { op: "read", length: 8192, file_size: 5000, extents: "h8192", real_result: 5000 },
      ),
    );
    expect(sectorsOf(stats)).toEqual([
      [2048, 4096],
      [8192, 4096],
    ]);
    expect(stats.verdict).toBe("clean");
  });

  test("rows of a batch that share a block are not split where the other ends", async () => {
    const read = { batch: 1, api: "aio", op: "read", length: 8192 };
    const stats = await run(
      recording({ ...read, extents: `w8192@${MIB}` }, { ...read, offset: 4096, extents: `w8192@${MIB + 4096}` }),
    );
    expect(sectorsOf(stats)).toEqual([
      [2048, 8192],
      [2056, 8192],
    ]);
  });

  test("neighbours on the disk merge, though they are of different files", async () => {
    const rows = ["a", "b", "c"].map((device, at) => ({
      batch: 1,
      api: "aio",
      device,
      length: 4096,
      extents: `w4096@${MIB + 4096 * at}`,
    }));
    expect(sectorsOf(await run(recording(...rows)))).toEqual([[2048, 12288]]);
    expect(bioreplay(["run", saved(recording(...rows))]).stdout).toMatch(/, 3 files$/m);
  });
});

describe("with two disks", () => {
  const trace = recording(
    "# disk sdb: filesystem=none logical_block_size=4096 stack.kind=partition stack.parts.0.start_sector=80 stack.parts.0.sectors=8000 stack.disks.0.logical_block_size=4096",
    { batch: 1, api: "aio", length: 512, extents: `w4096@${MIB}`, real_result: 512 },
    { batch: 1, api: "aio", length: 512, disk: "sdb", device: "/dev/sdb", real_result: "EINVAL" },
    { length: 4096, disk: "sdb", device: "/dev/sdb", real_result: 4096 },
  );

  test("each has its own limits", async () => {
    const stats = await run(trace);
    expect(stats).toMatchObject({ results: [512, -22, 4096], verdict: "clean" });
    expect(sectorsOf(stats)).toEqual([
      [2048, 512],
      [80, 4096],
    ]);
    expect(bioreplay(["explain", saved(trace), "--line", String(FIRST_LINE + 2)]).stdout).toMatch(
      /^Device +sdb[\s\S]*EINVAL/m,
    );
  });

  test("the sweep says which disk it left out", async () => {
    expect((await findLeaks(input(trace))).verdict_reasons.join(" ")).toMatch(/^Incomplete.*any disk but the busiest/);
    expect((await findLeaks(input(trace), { onlyDevice: "sda" })).verdict).toBe("clean");
  });

  test("shards, standard input, convert and a spreadsheet's commas change nothing", async () => {
    const path = saved(trace);
    const whole = await replay(path);
    const shards = await Promise.all([1, 2].map((index) => replay(path, { shard: { index, count: 2 } })));
    expect(mergeStats(shards)).toEqual(whole);
    const padded = trace.replace(/^#.*/gm, "$&,,,,").replaceAll("\n", "\r\n");
    for (const text of [padded, bioreplay(["convert", path]).stdout])
      expect(JSON.parse(bioreplay(["run", "-", "--format", "json"], { input: text }).stdout)).toEqual(whole);
  });
});

test("a finding's reproducer runs without the recording", async () => {
  const trace = recording({ iov: "0x200000+2048 0x200800+2048", extents: `w4096@${MIB}`, frames: "0x77+1 0x77+1" });
  const [{ kind, reproducer }] = (await run(trace, { patches: ["same-page-leak"] })).findings;
  const { folder } = scratch({ "repro.csv": reproducer.trace, ...reproducer.files });
  const { stdout } = bioreplay([...reproducer.command.split(" ").slice(1), "--format", "json"], { cwd: folder });
  expect(JSON.parse(stdout).findings).toMatchObject([{ kind }]);
});

const VALID_ROW = { length: 4096, extents: `w4096@${MIB}` };

test.each([
  ["that is cut off", recording(VALID_ROW).replace("# end of the recording\n", ""), "incomplete", /cut off/],
  [
    "that is cut off, and followed by a whole one",
    recording(VALID_ROW).replace("# end of the recording\n", recording(VALID_ROW).replace(/.*\n/, "")),
    "incomplete",
    /cut off/,
  ],
  ["that saw nothing, and says why", recording("# not seen: a ring"), "incomplete", /Not seen: a ring/],
  ["on btrfs", recording(VALID_ROW).replace("=ext4", "=btrfs"), "incomplete", /file system \(btrfs/],
  ["on no known disk", recording(VALID_ROW).replace(DISK, "# disk sda: filesystem=xfs"), "incomplete", /give --device/],
  ["with 1 KiB blocks", recording(VALID_ROW).replace("size=4096", "size=1024"), "incomplete", /blocks of 1024/],
  ["with a full disk", recording({ ...VALID_ROW, real_result: "ENOSPC" }), "disagrees", /ENOSPC.*was full/],
  [
    "with a short write",
    recording({ ...VALID_ROW, real_result: 512 }),
    "disagrees",
    /512 bytes in the real kernel, but 4,096/,
  ],
  [
    "with as many failures as the model, but on other I/Os",
    recording({ ...VALID_ROW, real_result: "EINVAL" }, { ...VALID_ROW, iov: "0x1001+4096", real_result: 4096 }),
    "disagrees",
    new RegExp(`2 I/Os had a different result, first at line ${FIRST_LINE}`),
  ],
  [
    "with a nowait I/O that got EAGAIN",
    recording(VALID_ROW, { ...VALID_ROW, io_flags: "nowait", real_result: "EAGAIN" }),
    "clean",
    /in 1 I\/O\./,
  ],
])("a recording %s", async (_, trace, verdict, reason) => {
  const stats = await run(trace);
  expect(stats.verdict).toBe(verdict);
  expect(stats.verdict_reasons.join(" ")).toMatch(reason);
});

test("a recording after a plain trace is not replayed on its machine, and the verdict says so", async () => {
  const traces = [input("op,offset,length\nread,0,4096\n"), input(recording(VALID_ROW))];
  expect((await replay(traces)).verdict).toBe("incomplete");
  expect((await replay(traces.toReversed())).config.device_name).toBe("sda");
});

test("explain of one line disagrees too", () => {
  const words = [
    "explain",
    saved(recording({ ...VALID_ROW, real_result: "EIO" })),
    "--line",
    String(FIRST_LINE),
    "--strict",
  ];
  expect(bioreplay(words)).toMatchObject({ status: 1, stdout: expect.stringContaining("Disagrees") });
});

test.each([
  [{ ...VALID_ROW, disk: "sdz" }, /no comment above describes disk "sdz"/],
  [{ ...VALID_ROW, length: 8192 }, /extents does not fit/],
  [{ ...VALID_ROW, extents: "x4096" }, /is not an extent/],
  [sixteenPages("0x100+15"), /frames does not fit/],
  [sixteenPages("0x100+17"), /frames does not fit/],
  [sixteenPages("100"), /is not a run of page frames/],
  ["# disk sdb: max_segments=1 max_segments=2", /given twice/],
  ["# disk sdb: filesystem=xfs stack.disks.7.name=x", /out of place/],
])("%j is refused, with its line", async (entry, problem) => {
  expect(await refusal(run(recording(entry)))).toMatchObject({
    line: FIRST_LINE,
    problem: expect.stringMatching(problem),
  });
});

test("a trace that is not a recording ignores the disk and extents columns", async () => {
  const { config, warnings } = await run("op,offset,length,disk,extents\nread,0,4096,big one,3\n");
  expect(config.device_name).toBe("nvme");
  expect(warnings).toEqual([expect.stringMatching(/"disk" is ignored/), expect.stringMatching(/"extents" is ignored/)]);
});

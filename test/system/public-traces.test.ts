// Real traces that belong to others. They stay outside the project: PUBLIC_TRACES names their folder.
import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { test as anyTest, expect } from "vitest";
import { bioreplay, shell } from "../support/cli.js";
import { ROOT, scratch } from "../support/scratch.js";

const FOLDER = resolve(ROOT, process.env.PUBLIC_TRACES ?? "../shared/public-traces");
const TABLE = resolve(FOLDER, "expected.tsv");
const test = anyTest.skipIf(!existsSync(TABLE));
const ROWS = (existsSync(TABLE) ? readFileSync(TABLE, "utf8") : "")
  .trim()
  .split("\n")
  .slice(1)
  .map((line) => {
    const [file, format, ...rest] = line.split("\t");
    const [reads, writes, read_bytes, write_bytes] = rest.map(Number);
    return {
      file,
      format,
      ios: { reads, writes, read_bytes, write_bytes },
      refused: rest[4].startsWith("NOT") || reads + writes === 0,
    };
  });

const run = (...args: string[]) => bioreplay(args, { cwd: FOLDER });
const statsOf = (...files: string[]) => JSON.parse(run("run", ...files, "--format", "json").stdout);

test.each(ROWS.filter(({ refused }) => !refused))(
  "$file gives its counts, and the same once converted",
  ({ file, format, ios }) => {
    const stats = statsOf(file);
    expect(stats).toMatchObject({ trace: { format }, ios, findings: [] });
    const converted = scratch().path("converted.csv");
    run("convert", file, "-o", converted);
    const counts = ({ ios: { error_rules, ...ios }, bios, splits, merges, requests, pages }) => [
      ios,
      bios,
      splits,
      merges,
      requests,
      pages,
    ];
    expect(counts(statsOf(converted))).toEqual(counts(stats));
  },
);

test.each(ROWS.filter(({ refused }) => refused))("$file is refused, with what to do", ({ file, format }) => {
  const remedy = { "fio-lat": /log_offset=1/, strace: /run the program with direct I\/O/, none: /perf script/ }[format];
  expect(run("run", file)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringMatching(remedy) });
});

test("a per-CPU set is the same as a folder, a base name and a list", () => {
  const list = shell("ls blktrace/sda-2cpu/*", FOLDER).stdout.trim().split("\n");
  const whole = statsOf("blktrace/sda-2cpu");
  expect(whole.ios.writes).toBe(113);
  expect(statsOf(list[0].replace(/\.blktrace.*/, ""))).toEqual(whole);
  expect(statsOf(...list)).toEqual(whole);
});

test("ten copies of a large capture, as text on a pipe, replay in a 64 MB heap", () => {
  const text = scratch().path("capture.txt");
  const { stdout } = shell(
    `blkparse -D big/hadoop-33cpu -i sdb -o '${text}' > /dev/null
    for copy in 1 2 3 4 5 6 7 8 9 10; do cat '${text}'; done | NODE_OPTIONS=--max-old-space-size=64 bioreplay run - --format json`,
    FOLDER,
  );
  expect(JSON.parse(stdout).ios).toMatchObject({ reads: 1106230, writes: 15450 });
});

// The kernel's requests are the issue events with data, as blkparse lists them.
test.each([
  ["big/hadoop-33cpu", 112480, "disagrees"],
  ["blkparse/ycsb-rocksdb-nvme.txt", 1694, "clean"],
  ["blkparse/nvme-dmcrypt.txt", 119, "clean"],
])("%s: a fitted device is within 1%% of the kernel's %d requests, and the preset %s", (file, issued, verdict) => {
  const fitted = statsOf(file, "--device", "captured");
  expect(Math.abs(fitted.requests.total - issued)).toBeLessThan(issued / 100);
  expect(fitted.verdict).toBe("clean");
  expect(statsOf(file).verdict).toEqual(verdict);
});

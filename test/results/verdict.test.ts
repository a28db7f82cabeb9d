import { expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import { rows } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

const { folder } = scratch({
  "good.csv": rows("sync,write,0,?+8192"),
  "split.csv": rows("sync,write,0,?+1m"),
  "failing.csv": rows("sync,write,0,?+8192", "sync,write,0,0x10000001+512", "sync,write,0,?+512,device"),
  "faulty.csv": rows("sync,write,0,?+8192,page:1"),
});
const cli = (line: string) => bioreplay(line.split(" "), { cwd: folder });
cli("leaks good.csv --on-fault keep --format json -o known.json");

const MARKS = { good: "✅", warn: "⚠️", bad: "❌" };

test.each([
  ["run good.csv", "good"],
  ["run failing.csv", "warn"],
  ["run good.csv --shard 1/2", "warn"],
  ["run faulty.csv --on-fault keep", "bad"],
  ["leaks good.csv", "good"],
  ["leaks good.csv --budget 1", "warn"],
  ["leaks good.csv --on-fault keep", "bad"],
  ["leaks good.csv --on-fault keep --baseline known.json", "warn"],
  ["diff good.csv split.csv", "good"],
  ["diff good.csv split.csv --fail-on requests.total>+0", "bad"],
  ["diff good.csv known.json", "bad"],
  ["diff good.csv known.json --allow-new-findings", "warn"],
  ["explain good.csv --line 2", "good"],
  ["explain failing.csv --line 3", "warn"],
  ["explain faulty.csv --line 2 --on-fault keep", "bad"],
  ["compare good.csv --vary kernel=6.1,6.12", "good"],
  ["compare failing.csv --vary kernel=6.1,6.12", "warn"],
  ["compare faulty.csv --vary on-fault=partial,keep", "bad"],
])("%s is %s in every format, and in its exit code", (line, tone) => {
  const status = tone === "bad" ? 1 : 0;
  expect(cli(`${line} --format html`)).toMatchObject({ status, stdout: expect.stringContaining(`"verdict ${tone}"`) });
  expect(cli(`${line} --format markdown`)).toMatchObject({ status, stdout: expect.stringContaining(MARKS[tone]) });
  if (!/^(leaks|diff)/.test(line)) return;
  const junit = cli(`${line} --format junit`).stdout;
  expect(junit.includes("<failure") ? "bad" : junit.includes("<skipped") ? "warn" : "good").toBe(tone);
});

test("I/Os that failed are counted, with the first one's line and cause, and the verdict never says Clean", () => {
  const verdict = cli("run failing.csv").stdout.split("Verdict")[1].replace(/\s+/g, " ");
  expect(verdict).toContain("2 of 3 I/Os failed with EINVAL or EIO, first at line 3: a buffer address is not aligned");
  expect(verdict).not.toMatch(/clean/i);
});

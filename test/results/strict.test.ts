// The four verdicts, by the table in docs/commands.md.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import { rows } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

const OPEN = 'openat(AT_FDCWD, "/dev/sda", O_RDONLY|O_DIRECT) = 3\n';
const issued = (sectors) => `8,0 0 1 0.0 1 D W ${sectors} [x]\n`;
const QUEUED = "8,0 0 1 0.0 1 Q W 0 + 16 [x]\n";

const { folder, path } = scratch({
  "good.csv": rows("sync,write,0,?+8192"),
  "long.csv": rows("sync,write,0,?+16384"),
  "tiny.csv": rows("sync,write,0,?+512"),
  "twice.csv": rows("sync,write,0,?+8192", "sync,write,8192,?+8192"),
  "refused.csv": rows("sync,write,1,?+8192"),
  "short.csv": rows("aio,write,0,?+8192,page:1"),
  "no-io.csv": rows("sync,fork,,"),
  "bad-line.csv": rows("sync,write,0,?+8192", "sync,wrote,0,?+8192"),
  "agrees.txt": QUEUED + issued("0 + 16"),
  "split.txt": QUEUED + issued("0 + 8") + issued("8 + 8"),
  "failed.strace": `${OPEN}pread64(3, 0x10000, 4096, 0) = -1 EINVAL (Invalid argument)\n`,
});
const cli = (line: string) => bioreplay(line.split(" "), { cwd: folder });
for (const line of [
  "leaks good.csv --on-fault keep -o known.json",
  "leaks long.csv --on-fault keep -o grown.json",
  "leaks good.csv -o swept.json",
  "leaks good.csv --budget 1 -o cut.json",
  "leaks good.csv --on-fault keep --baseline known.json -o hidden.json",
  "run twice.csv --patch trim-leak --shard 1/2 -o one.json",
  "run twice.csv --patch trim-leak --shard 2/2 -o two.json",
])
  cli(`${line} --format json`);

test.each([
  ["run good.csv", "clean", /^Clean/],
  ["run refused.csv", "clean", /^No pages leaked.*1 of 1 I\/O failed/],
  ["run short.csv", "clean", /^No findings.*came up short/],
  ["run agrees.txt", "clean", /^Clean/],
  ["run split.txt", "disagrees", /line 1: split into 4 KiB \+ 4 KiB in the real kernel, but not split in the model/],
  ["run failed.strace", "disagrees", /line 2: EINVAL in the real kernel, but 4,096 bytes in the model/],
  ["run good.csv --patch trim-leak", "incomplete", /trimRound never ran: it needs a bad page/],
  ["run bad-line.csv --skip-bad-lines", "incomplete", /1 malformed line/],
  ["run no-io.csv", "incomplete", /no read or write/],
  ["run twice.csv --shard 1/2", "incomplete", /shard 1\/2/],
  ["merge one.json two.json", "incomplete", /trimRound never ran/],
  ["leaks good.csv", "clean", /^Clean.*error paths were not reached/],
  ["leaks good.csv --budget 1", "incomplete", /cut short/],
  ["leaks refused.csv", "incomplete", /nothing to sweep/],
  ["leaks good.csv --on-fault keep --baseline known.json", "clean", /hid 1 known finding/],
  // A bad page leaks those before it: 1 of two pages, and 1 + 2 + 3 of four.
  ["leaks long.csv --on-fault keep --baseline known.json", "findings", /grew from 1 to 6 pages/],
  ["explain good.csv --line 2", "clean", /^Line 2/],
  ["explain good.csv --line 2 --patch trim-leak", "incomplete", /trimRound never ran/],
  ["explain bad-line.csv --line 2 --skip-bad-lines", "incomplete", /1 malformed line/],
  ["run twice.csv --head 1", "clean", /^No findings.*Nothing after --head/],
  ["compare good.csv --vary patch=none,trim-leak", "incomplete", /With patch=trim-leak: The patched trimRound/],
  ["diff good.csv twice.csv", "clean", /^Passed/],
  ["diff good.csv refused.csv", "findings", /^Not clean.*More I\/Os fail \(EINVAL\)/],
  ["diff refused.csv good.csv", "clean", /^Passed/],
  ["diff good.csv short.csv", "findings", /More I\/Os come up short/],
  ["diff good.csv tiny.csv", "findings", /Most of the bytes written are gone/],
  ["diff known.json grown.json", "findings", /grew from 1 to 6 pages/],
  ["diff swept.json hidden.json", "findings", /baseline hid a finding that the base does not have/],
  ["diff swept.json hidden.json --allow-new-findings", "clean", /^Passed/],
  ["diff swept.json good.csv", "incomplete", /the head was not/],
  ["diff cut.json swept.json", "incomplete", /Base: The sweep was cut short/],
  ["diff agrees.txt split.txt", "disagrees", /Head: 1 I\/O was split differently/],
])("%s is %s, and only --strict can fail it", (line, verdict, reason) => {
  const { status, stdout } = cli(`${line} --format json`);
  const json = JSON.parse(stdout);
  expect({ status, ...json }).toMatchObject({ status: 0, verdict });
  expect(json.verdict_reasons.join(" ")).toMatch(reason);
  expect(cli(`${line} --strict`).status).toBe(verdict === "clean" ? 0 : 1);
});

test("under --strict, a diff has not passed and JUnit has a failure", () => {
  const passed = (more) => JSON.parse(cli(`diff good.csv refused.csv --format json${more}`).stdout).passed;
  expect(passed("")).toBe(true);
  expect(passed(" --strict")).toBe(false);
  expect(cli("leaks refused.csv --format junit").stdout).toContain('failures="0"');
  expect(cli("leaks refused.csv --format junit --strict").stdout).toContain('failures="1"');
});

test("a diff keeps a saved verdict that it cannot derive from the figures", () => {
  const later = {
    ...JSON.parse(readFileSync(path("swept.json"), "utf8")),
    verdict: "incomplete",
    verdict_reasons: ["Lost."],
  };
  const result = bioreplay(["diff", "swept.json", "-", "--strict"], {
    cwd: folder,
    input: JSON.stringify(later),
  });
  expect(result).toMatchObject({ status: 1, stdout: expect.stringContaining("Head: Lost.") });
});

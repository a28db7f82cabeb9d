// This test waits out the limit of five seconds. test/kernels/user-patch.test.ts has the other ways in which a patch can fail.
import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import { rows } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

test("a patch that never returns gets a clear message, and leaves no file", () => {
  const { folder } = scratch({
    "mine.mjs": 'export default { name: "mine", replace: () => ({ releasePages() { for (;;); } }) };',
    "t.csv": rows("sync,write,0,0x10000000+8192"),
  });
  const command = "run t.csv --patch ./mine.mjs --output out.txt --detail detail.jsonl";
  expect(bioreplay(command.split(" "), { cwd: folder })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^.*mine, in releasePages, stopped making progress.*\n$/),
  });
  expect(readdirSync(folder).sort()).toEqual(["mine.mjs", "t.csv"]);
});

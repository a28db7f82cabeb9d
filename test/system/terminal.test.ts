import { expect, test } from "vitest";
import { shell } from "../support/cli.js";
import { scratch } from "../support/scratch.js";

const { folder } = scratch({ "t.csv": "op,offset,length\nread,0,4096\n" });
const onTerminal = (command: string) =>
  shell(`env -u NO_COLOR TERM=xterm script -qec "${command}" /dev/null`, folder).stdout;

test("there is colour on a terminal, and none under NO_COLOR or in a pipe", () => {
  expect(onTerminal("bioreplay run t.csv")).toContain("\x1b[32mClean");
  for (const command of ["NO_COLOR=1 bioreplay run t.csv", "bioreplay run t.csv | cat"]) {
    const output = onTerminal(command);
    expect([output.includes("Clean"), output.includes("\x1b")]).toEqual([true, false]);
  }
});

test("a long run shows its progress on a terminal only", () => {
  const slowly =
    "(bioreplay generate database --count 20000; sleep 2; echo 0,sync,read,0,512) | bioreplay run - -o out.txt";
  expect(onTerminal(slowly)).toMatch(/\d I\/Os/);
  expect(shell(slowly, folder)).toEqual({ status: 0, stdout: "", stderr: "" });
});

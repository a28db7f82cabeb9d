import { expect, test } from "vitest";
import { lines, read } from "../support/read.js";
import { refusal } from "../support/replay.js";

const ROWS = [
  ["msr", [], "128166372000000004,hm,0,Write,16384,65536,100"],
  ["alibaba", [], "1,W,8192,4096,1577808000000002"],
  ["tencent", [], "1538323199,16,8,1,1283"],
  ["spc", [], "0,16,4096,w,0.5"],
  ["disksim", [], "1 0 512 8 0"],
  ["cloudphysics", ["version,time,op,size,lbn"], "1,5633899,2a,4096,16"],
  ["fio-iolog-v2", ["fio version 2 iolog", "/dev/a open"], "/dev/a write 8192 4096"],
  ["fio-iolog-v3", ["fio version 3 iolog", "1 /dev/a open"], "2 /dev/a write 8192 4096"],
] as const;

test.each(ROWS)("two %s rows on one line are refused, and not read as one", async (inputFormat, header, row) => {
  const options = { inputFormat };
  const rows = (count: number) => Array(count).fill(row);
  for (const between of ["", "\r"]) {
    for (const before of [0, 1, 40]) {
      const trace = lines(...header, ...rows(before), row + between + row, ...rows(3));
      expect(await refusal(read(trace, options))).toMatchObject({
        line: header.length + before + 1,
        // In the first row, the cells that ran together may be refused before the width is known.
        ...(before > 0 && { problem: "the line seems to hold two rows" }),
      });
    }
  }
});

test("an iolog's last write is not lost in its close line, and a file's name may still have blanks", async () => {
  const log = (...rows: string[]) => lines("fio version 2 iolog", "a open", ...rows);
  expect((await refusal(read(log("a read 0 512", "a write 0 512a close")))).line).toBe(4);
  expect((await read(log("my write log write 0 512"))).ios).toEqual(["write 0+512"]);
});

test("a stray blank does not shift DiskSim's columns", async () => {
  const trace = lines("0.1 0 0 8 0", "0.3 0 5 12 8 0", "0.4 0 0 8 0");
  expect(await refusal(read(trace, { inputFormat: "disksim" }))).toMatchObject({ line: 2 });
});

test("further columns are still ignored, in every row or in some", async () => {
  const wide = await read(lines(...Array(3).fill("1,W,0,512,7,1,2,3,4,5")), { inputFormat: "alibaba" });
  const ragged = await read(lines("0,0,512,w,0.1", "0,0,512,w,0.2", "0,0,512,w,0.3,a,b,c,d,e"), {
    inputFormat: "spc",
  });
  expect([wide.ios, ragged.ios]).toEqual(Array(2).fill(Array(3).fill("write 0+512")));
});

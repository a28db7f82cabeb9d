import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { replay } from "../../src/index.js";
import { referenceFile } from "../support/reference-runs.js";
import { refusal, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const HEAD = " ext:     logical_offset:        physical_offset: length:   expected: flags:";
const FILE = [
  "Filesystem type is: ef53",
  "File size of my data is 20000 (5 blocks of 4096 bytes)",
  HEAD,
  "   0:        0..       1:        100..       101:      2:",
  "   1:        2..       2:        300..       300:      1:        102: last,unwritten",
  "my data: 2 extents found",
];
const READ = rows("sync,read,0,?+32768");
const read = (lines, options = {}) => run(READ, { extents: saved(`${lines.join("\n")}\n`), ...options });

test("filefrag gives the extents, the size and the file system", async () => {
  const { batches, config } = await read(["$ filefrag -sv 'my data'", ...FILE, "$"]);
  expect([batches[0].results, batches[0].bios, config.filesystem]).toEqual([[20000], [[800, 8192, 2]], "ext4"]);
  expect((await read(FILE, { filesystem: "xfs" })).config).toMatchObject({
    filesystem: "xfs",
    file_notes: [expect.stringContaining("my data"), expect.stringContaining("really on ext4")],
  });
});

test.each(["xfs", "ext4"])("a real filefrag of %s says what FIEMAP did", async (name) => {
  const file = (base) => referenceFile(`6.12/grow-${name}-prealloc/${base}`);
  const configOf = async (options) => (await replay(file("trace.csv"), options)).config;
  const { extents, filesystem } = await configOf({ extents: file("filefrag.txt") });
  expect(readFileSync(file("extents.csv"), "utf8")).toContain("unwritten");
  expect([extents, filesystem]).toEqual([(await configOf({ extents: file("extents.csv") })).extents, name]);
});

test("it takes several files, empty ones, and other units", async () => {
  const more = [
    "File size of new is 0 (0 blocks of 4096 bytes)",
    "new: 0 extents found",
    "File size of k is 4096 (4 blocks of 1024 bytes)",
    HEAD,
    "0: 0.. 3: 8.. 11: 4: last,eof",
  ];
  const trace = "op,offset,length,device\nread,0,4k,new\nread,0,4k,k\n";
  const { batches } = await run(trace, { extents: saved([...FILE, ...more].join("\r\n")) });
  expect(batches.map(({ results, bios }) => [results, bios])).toEqual([
    [[0], []],
    [[4096], [[16, 4096, 1]]],
  ]);
});

test.each([
  ["cut off", FILE.slice(0, 4), 4],
  ["extent 0 is missing", FILE.toSpliced(3, 1), 4],
  ["are missing", FILE.toSpliced(3, 2), 4],
  ["cut off", FILE.toSpliced(4, 1), 5],
  ["does not list them", FILE.slice(-1), 1],
  ["before any", FILE.slice(2), 2],
  ["no line of filefrag", FILE.with(3, "0: 0000.. 0001: 00aa.. 00ab: 0002:"), 4],
  ["disagree", FILE.with(3, "0: 0.. 1: 100.. 101: 3:"), 4],
  ["no place on the disk", FILE.with(3, "0: 0.. 1: 0.. 0: 0: unknown_loc,delalloc"), 4],
  ["inline", FILE.with(3, "0: 0.. 1: 100.. 101: 2: inline"), 4],
  ["given twice", [...FILE, ...FILE], 8],
  ["several file systems", [...FILE, "Filesystem type is: 58465342"], 7],
  ["unknown state", ["offset,length,device_offset,state", "0,4096,0,dirty"], 2],
  ["end row has a length", ["offset,length,device_offset,state", "0,4096,0,end"], 2],
  ["some rows name their file", ["offset,length,device_offset,file", "0,4096,0,a", "4096,4096,0,"], 3],
  ["overlaps the one on line 4", ["offset,length,device_offset,file", "0,8192,0,a", "0,4096,0,b", "4096,4096,0,a"], 2],
])("refused: %s", async (problem, lines, line) => {
  expect(await refusal(read(lines))).toMatchObject({ problem: expect.stringContaining(problem), line });
});

test.each([
  [FILE.with(0, "Filesystem type is: 9123683e"), "btrfs"],
  [FILE.with(1, "File size of my data is 2048 (2 blocks of 1024 bytes)"), "blocks of 1024 bytes"],
  [FILE.with(3, `${FILE[3]} shared`), "shared extents"],
])("what the model lacks makes it incomplete: %#", async (lines, what) => {
  const { verdict, verdict_reasons } = await read(lines);
  expect([verdict, verdict_reasons.join()]).toEqual(["incomplete", expect.stringContaining(what)]);
});

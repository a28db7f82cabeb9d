import { describe, expect, test } from "vitest";
import { lines } from "../support/read.js";
import { rows, run } from "../support/replay.js";
import { saved, scratch } from "../support/scratch.js";

const ONE_WRITE = rows("sync,write,0,0x10000000+8192");
const QUEUE = "/sys/block/sdq/queue";
const FILES = Object.entries({ max_sectors_kb: "64", max_segments: "96", scheduler: "none [mq-deadline] kyber" });
const LIMITS = { max_sectors: 128, max_segments: 96, scheduler: "mq-deadline" };
const NAMES = FILES.map(([name]) => name);
const VALUES = FILES.map(([, value]) => value);
const listed = (line: (name: string, value: string) => string | string[]) =>
  FILES.flatMap(([name, value]) => line(name, value));

const replayed = (pasted: string[], options = {}) =>
  run(ONE_WRITE, { device: saved(lines(...pasted), "q"), ...options });
const notesOf = ({ config }) => JSON.stringify(config);

const PASTES: Record<string, string[]> = {
  "grep with paths": listed((name, value) => `${QUEUE}/${name}:${value}`),
  "grep with errors": [
    "root@h:/sys/block/sdq/queue# grep . *",
    "grep: iosched: Is a directory",
    ...listed((name, value) => `${name}:${value}`),
    "grep: wbt_lat_usec: Invalid argument",
  ],
  "grep -r": ["./iosched/max_segments:7", "./iosched/fifo_batch:16", ...listed((name, value) => `./${name}:${value}`)],
  head: [
    "$ head *",
    "==> iosched <==",
    "head: error reading 'iosched': Is a directory",
    "",
    ...listed((name, value) => [`==> ${name} <==`, value, ""]),
  ],
  "cat after cd": ["# cd /sys/block/sdq", "# cd queue/", ...listed((name, value) => [`# cat ${name}`, value]), "#"],
  "cat with paths": [
    "$ uname -r",
    "6.1.0",
    "$ nproc",
    "8",
    ...listed((name, value) => [`[me@h ~]$ sudo cat ${QUEUE}/${name}`, value]),
  ],
  remarks: listed((name, value) => `${name}: ${value}${name === "scheduler" ? "" : "   <-- too low?"}`),
  "one cat": [`$ cat dma_alignment ${NAMES.join(" ")}`, "cat: dma_alignment: No such file or directory", ...VALUES],
  braces: [`$ cat ${QUEUE}/{${NAMES}}`, ...VALUES],
  "a change": [
    "$ cat max_sectors_kb",
    "1280",
    "$ echo 64 | sudo tee max_sectors_kb",
    "64",
    `$ cat ${NAMES.join(" ")}`,
    ...VALUES,
  ],
  "a change that failed": [
    `$ cat ${NAMES.join(" ")}`,
    ...VALUES,
    "$ echo 9999 > max_sectors_kb",
    "-bash: echo: write error: Invalid argument",
  ],
  "a loop with colons": [
    `$ for f in ${QUEUE}/*; do echo "\${f##*/}: $(cat $f)"; done`,
    ...listed((name, value) => `${name}: ${value}`),
  ],
  "a loop with =": listed((name, value) => `${name}=${value}`),
  "a loop with two lines": ["$ for f in *; do echo $f; cat $f; done", ...listed((name, value) => [name, value])],
  "wrapped paths": listed((name, value) =>
    `/sys/devices/pci0000:00/0000:00:17.0/ata1/host0/block/sdq/queue/${name}:${value}`.match(/.{1,80}/g),
  ),
};
const TRANSFORMS: Record<string, (text: string[]) => string[]> = {
  plain: (text) => text,
  quoted: (text) => [
    "Ann wrote:",
    ...text.map((line) => `> > ${line}`),
    "",
    "Is max_segments not too low for this disk?",
  ],
  fenced: (text) => ["My disk:", "{code}", ...text, "{code}", "Thanks"],
  numbered: (text) => text.map((line, at) => `${String(at + 1).padStart(6)}\t${line}`),
  "in an editor": (text) => text.map((line, at) => `${at + 8} ${line}`),
  indented: (text) => text.map((line) => `    ${line}`),
};

describe.each(Object.entries(PASTES))("%s", (_, pasted) => {
  test.each(Object.entries(TRANSFORMS))("%s", async (_, transform) => {
    expect((await replayed(transform(pasted))).config.device).toMatchObject(LIMITS);
  });
});

test("what a paste or a folder lacks is named as assumed, unless --limit gives it", async () => {
  const folder = scratch(Object.fromEntries(FILES.map(([name, value]) => [`queue/${name}`, value]))).folder;
  for (const device of [folder, saved(lines(...PASTES.braces))]) {
    const notes = notesOf(await run(ONE_WRITE, { device, limits: { dma_alignment: 3, chunk_sectors: 0 } }));
    expect(notes).toMatch(/show virt_boundary_mask,.*show logical_block_size,.*show max_segment_size,.*for nomerges/);
    expect(notes).not.toMatch(/show (dma_alignment|max_sectors|max_segments),/);
  }
});

test.each([
  [["/sys/block/nvme0n1/queue/max_segments:96"], 4095],
  [["root@h:/sys/block/nvme0n1/queue# grep . *", "max_segments:96"], 4095],
  [["$ cd /sys/class/block/nvme0n1", "$ cat queue/max_segments", "96"], 4095],
  [["me@nvme-box:~$ cat /sys/block/sda/queue/max_segments", "96"], 0],
])("the disk's name decides a hidden mask: %j", async (pasted, mask) => {
  expect((await replayed(pasted)).config.device.virt_boundary_mask).toBe(mask);
});

test("the queue of a volume does not show the disks below it", async () => {
  expect((await replayed(["/sys/block/dm-0/queue/max_segments:96"])).verdict).toBe("incomplete");
});

test.each([
  [["sda/queue/max_segments:96", "sdb/queue/max_sectors_kb:64"], /line 2: it shows several disks: sda, sdb/],
  [["$ cat /sys/block/sd{a,b}/queue/max_segments", "96", "96"], /several disks/],
  [["max_segments:96", "max_segments:33"], /line 2: max_segments is 33 here, but 96 on line 1/],
  [["$ cat max_segments max_sectors_kb", "96"], /line 2: it is not clear/],
  [[`$ cat ${QUEUE}/*`, "96", "64"], /line 2: it is not clear/],
  [["max_sectors_kb:12", "80"], /line 2: it is not clear/],
  [["rotational:1", "max_segments:many"], /line 2: "many" is no value/],
  [["rotational:1", "max_segments:0"], /line 2: no real queue/],
  [["$ cat rotational", "1"], /none of a queue's limits/],
  [["0", "512", "[none] mq-deadline"], /none of a queue's limits/],
])("%j is refused", async (pasted, message) => {
  await expect(replayed(pasted)).rejects.toThrow(message);
});

const FILEFRAG = [
  "$ filefrag -v bench.dat",
  "Filesystem type is: ef53",
  "File size of bench.dat is 8192 (2 blocks of 4096 bytes)",
  " ext:     logical_offset:        physical_offset: length:   expected: flags:",
  "   0:        0..       0:      70000..     70000:      1:             unwritten",
  "   1:        1..       1:      90000..     90000:      1:      70001: last,eof",
  "bench.dat: 2 extents found",
];

test.each([
  ...Object.entries(TRANSFORMS),
  ["wrapped", (text) => text.flatMap((line) => line.match(/.{1,72}/g))],
  ["mailed", (text) => text.flatMap((line) => line.match(/.{1,72}(?: |$)/g))],
])("filefrag's output, %s, has one extent to read from the disk", async (_, transform) => {
  const stats = await run(rows("sync,read,0,0x10000000+8192"), { extents: saved(lines(...transform(FILEFRAG))) });
  expect(stats.requestBytes).toEqual([4096]);
});

test("hw_sector_size is the logical block size", async () => {
  const { config } = await replayed([`$ cat ${QUEUE}/hw_sector_size`, "4096"]);
  expect(config.device.logical_block_size).toBe(4096);
});

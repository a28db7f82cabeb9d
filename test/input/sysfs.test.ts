// Copies of sysfs, laid out as Linux 6.12 has it.
import { mkdirSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { refusal, rows, run } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

const device = (name, dev, size, more = {}) => ({
  [`${name}/dev`]: dev,
  [`${name}/size`]: String(size),
  [`${name}/queue/logical_block_size`]: "512",
  [`${name}/queue/dma_alignment`]: "511",
  [`${name}/queue/virt_boundary_mask`]: "0",
  ...Object.fromEntries(Object.entries(more).map(([file, text]) => [`${name}/${file}`, `${text}\n`])),
});

const partition = (path, dev, start) =>
  Object.fromEntries(
    Object.entries({ partition: "1", dev, start, size: "4096" }).map(([file, text]) => [`${path}/${file}`, text]),
  );

const member = (name, slot, size) => ({
  [`md/dev-${name}/slot`]: slot,
  [`md/dev-${name}/offset`]: 1024,
  [`md/dev-${name}/size`]: size,
});

function sysfs({ dm = {}, md = {} } = {}) {
  const { path } = scratch({
    ...device("sda", "8:0", 65536, { "queue/nr_requests": 32 }),
    ...partition("sda/sda1", "8:1", "2048"),
    ...partition("sda/sda2", "8:2", "8192"),
    ...device("sdb", "8:16", 65536, { "queue/nr_requests": 256 }),
    ...device("md0", "9:0", 4096, {
      "md/level": "raid0",
      "md/chunk_size": 65536,
      "md/raid_disks": 2,
      ...member("sda1", 1, 1024),
      ...member("sdb", 0, 1024),
      ...md,
    }),
    ...device("dm-0", "253:0", 1024, { "dm/uuid": "LVM-x", ...dm }),
  });
  const links = {
    "md0/md/dev-sda1/block": "sda/sda1",
    "md0/md/dev-sdb/block": "sdb",
    "md0/md/rd0": "md0/md/dev-sdb",
    "dm-0/slaves/md0": "md0",
    "dm-0/slaves/sda2": "sda/sda2",
    "dm-0/slaves/sdb": "sdb",
  };
  for (const [link, target] of Object.entries(links)) {
    mkdirSync(dirname(path(link)), { recursive: true });
    symlinkSync(path(target), path(link));
  }
  return path;
}

/** The disk and the sector that a read at each of these sectors is mapped to. */
async function placesOf(folder, ...sectors) {
  const { batches, disks } = await run(rows(...sectors.map((sector) => `sync,read,${sector * 512},?+512`)), {
    device: folder,
  });
  return batches.map(({ requests: [[sector, , , disk]] }) => `${disks[disk].name} ${sector}`);
}

test("a partition", async () => {
  expect(await placesOf(sysfs()("sda/sda2"), 5)).toEqual(["sda 8197"]);
});

test("md RAID 0, in the order of its slots", async () => {
  expect(await placesOf(sysfs()("md0"), 0, 128, 256)).toEqual(["sdb 1024", `sda ${2048 + 1024}`, `sdb ${1024 + 128}`]);
});

test("a volume with a linear and a striped target", async () => {
  const folder = sysfs({ dm: { "dm/table": "0 512 linear 9:0 128\n512 512 striped 2 64 8:2 8 8:16 4096" } })("dm-0");
  expect(await placesOf(folder, 0, 512, 576)).toEqual([`sda ${2048 + 1024}`, `sda ${8192 + 8}`, "sdb 4096"]);
});

test("tags are kept only where they can run out", async () => {
  const tagsOf = async (name) =>
    (await run(rows("sync,read,0,?+512"), { device: sysfs()(name) })).config.device.nr_requests;
  expect([await tagsOf("sda"), await tagsOf("sdb")]).toEqual([32, undefined]);
});

test.each([
  ["dm-0", {}, /unknown table/],
  ["dm-0", { dm: { "dm/uuid": "CRYPT-LUKS2-x" } }, /^crypt/],
  ["dm-0", { dm: { "dm/table": "0 1024 thin 253:3 1" } }, /^thin/],
  ["dm-0", { dm: { "dm/table": "0 1024 linear 8:99 0" } }, /not shown/],
  ["dm-0", { dm: { "dm/table": "0 1024 linear 9:0 0" }, md: { "md/level": "raid10" } }, /^raid10 \(md0\)/],
  ["md0", { md: { "md/dev-sdb/size": 2048, size: 6144 } }, /different sizes/],
])("%s with %j is incomplete", async (name, files, what) => {
  const { verdict, config } = await run(rows("sync,read,0,?+512"), { device: sysfs(files)(name) });
  expect(verdict).toBe("incomplete");
  expect(config.not_modelled).toEqual([expect.stringMatching(what)]);
});

test("a table with a gap is refused at its line", async () => {
  const folder = sysfs({ dm: { "dm/table": "0 512 linear 9:0 0\n600 424 linear 9:0 512" } })("dm-0");
  expect(await refusal(run(rows("sync,read,0,?+512"), { device: folder }))).toMatchObject({ line: 2 });
});

test("a limit that an older sysfs lacks is reported as assumed, unless --limit gives it", async () => {
  const { path } = scratch({ "nvme0n1/queue/logical_block_size": "512" });
  const configOf = async (limits) => (await run(rows("sync,read,0,?+512"), { device: path("nvme0n1"), limits })).config;
  const { device: limits, device_notes } = await configOf({});
  expect(limits.virt_boundary_mask).toBe(4095);
  expect(device_notes.join()).toMatch(/virt_boundary_mask, so 0xfff.*max_segments, so its default/);
  expect((await configOf({ virt_boundary_mask: 0 })).device_notes.join()).not.toContain("virt_boundary_mask");
});

test.each([
  ["broken.json", "max"],
  ["d.yaml", "stack:\n  kind: crypt\n"],
  ["limits", '{"max_sectors": 8,}'],
  ["dump", "max_sectors_kb\n"],
])("%s, a description that cannot be read, is not mistaken for a path on a disk", async (name, text) => {
  const error = await refusal(run(rows("sync,read,0,?+512"), { device: scratch({ [name]: text }).path(name) }));
  expect(error.problem).toMatch(/not valid JSON/);
});

test.each(["", "md0/md"])("the folder %j of a copy is not mistaken for a path on a disk", async (name) => {
  const error = await refusal(run(rows("sync,read,0,?+512"), { device: sysfs()(name) }));
  expect(error.problem).toMatch(/no queue.logical_block_size/);
});

test("any other path gives the disk that holds it, or says that there is none", async () => {
  const path = scratch({ "table.ibd": new Uint8Array(4096) }).path("table.ibd");
  const message = await run(rows("sync,read,0,?+4096"), { device: path }).then(
    ({ config }) => config.device_notes[0],
    ({ problem }) => problem,
  );
  expect(message).toMatch(/table\.ibd is on \S+ \(|sysfs shows no disk that holds it/);
});

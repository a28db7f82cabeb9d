// What the host makes of a guest's words and of a kernel's files. test/system/boot.test.ts boots one.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { complaintIn, linesOf } from "../../src/boot/host/console.js";
import { badSectorsOf, busOf, deviceOption } from "../../src/boot/host/disks.js";
import { MEMORY_KINDS } from "../../src/boot/host/guest-memory.js";
import { API_NAMES, BUFFERS_ADDRESS, STEP_NAMES } from "../../src/boot/host/guest-program.js";
import { loadImage } from "../../src/boot/host/image.js";
import { loadModules, parametersFor } from "../../src/boot/host/modules.js";
import { observationIn } from "../../src/boot/host/observation.js";
import { Scratch } from "../../src/boot/host/scratch.js";
import { PRESETS } from "../../src/input/config/presets.js";
import { fakeImage } from "../support/boot.js";
import { refusal } from "../support/replay.js";
import { ROOT, scratch } from "../support/scratch.js";

const guestFile = (name) => readFileSync(join(ROOT, "src/boot/guest", name), "utf8");

test.each([
  ["what", STEP_NAMES],
  ["memory", MEMORY_KINDS],
  ["api", API_NAMES],
])("the host numbers enum %s as the guest does", (name, names) => {
  const [, body] = new RegExp(`enum ${name} {([^}]*)}`).exec(guestFile("base.h").replace(/\/\*.*?\*\//g, ""));
  expect(body.match(/\w+/g)).toEqual(names);
});

test("and has its buffers where the guest does", () => {
  expect(guestFile("memory.h")).toContain(`#define BUFFERS ((char *)0x${BUFFERS_ADDRESS.toString(16)})`);
});

const seen = (lines, disks = ["259:0"]) => observationIn(["I 8192", "H 3 2 1", ...lines], disks);

test("events count on the target's disk alone, a requeued request once, and a flush never", () => {
  const events = ["Q 259:0 W 8 16", "X 259:0 W 8 16", "D 259:0 W 8 8", "R 259:0 W 8 8", "D 259:0 W 8 8"];
  expect(seen([...events, "D 259:0 W 16 8", "D 259:0 FF 0 0", "D 8:0 R 0 8", "M 259:0 W 16 8"])).toMatchObject({
    ...{ results: [8192], pinned: 3, unpinned: 2, strandedPages: 1, usedPageCache: false },
    activity: {
      bios: [[4096, 8192]],
      splits: 1,
      merges: 1,
      requests: [
        [4096, 4096],
        [8192, 4096],
      ],
    },
  });
});

test("on a file, only I/O to its extents counts, old or new, and another inode's page cache is not its own", () => {
  const listed = ["B 12 4096", "b 0 4096 40960 0", "A 12 8192", "a 0 4096 40960 0", "a 4096 4096 81920 0"];
  const events = ["P 259:0 3", "D 259:0 RM 80 8", "D 259:0 W 0 8", "D 259:0 W 80 8", "D 259:0 W 160 8"];
  const { activity, usedPageCache, hasChangedFiles, files } = seen([...listed, ...events]);
  expect(activity.requests).toEqual([
    [40960, 4096],
    [81920, 4096],
  ]);
  expect([usedPageCache, hasChangedFiles, files[0].sizeBytes]).toEqual([false, true, 4096]);
});

test("direct I/O ends where the page cache takes over", () => {
  const { activity, usedPageCache } = seen(["D 259:0 R 0 8", "P 0:2 99", "D 259:0 RA 8 32"]);
  expect([activity.requests, usedPageCache]).toEqual([[[0, 4096]], true]);
});

test("lost events, or no tracepoints, give no counts, rather than too few", () => {
  expect([seen(["D 259:0 R 0 8", "L"]).activity, seen([], null).activity]).toEqual([null, null]);
});

test.each([
  [["kernel BUG at block/bio.c:9!", "RIP: 0010:bio_fill.cold+0x3c9/0x41c", "RAX: 0000000000000001 RBX: 0"], "bio_fill"],
  [["WARNING: CPU: 0 PID: 1 at mm/gup.c:7 try_grab+0x1/0x2"], "try_grab"],
  [["WARNING: mm/gup.c:7 at try_grab+0x1/0x2, CPU#0: init/1"], "try_grab"],
  [
    ["BUG: Bad page state", "Call Trace:", " dump_stack_lvl+0x1/0x2", " ? stale+0x1/0x2", " free_page+0x1/0x2"],
    "free_page",
  ],
  [["Call Trace:", "[<0>] blk_io_schedule+0x1/0x2", "[<0>] blkdev_direct_IO+0x1/0x2"], "blkdev_direct_IO"],
])("%j is about %s", (lines, site) => {
  const printed = ["I/O error, dev vda", ...lines, "---[ end trace 0 ]---"].map(
    (line) => `[   1.5][    T1] ${line}\r\n`,
  );
  const complaint = complaintIn(linesOf(printed.join("")));
  expect(complaint).toMatchObject({ headline: lines[0], site });
  expect(complaint.lines.join()).not.toMatch(/I\/O error|RAX|stale|end trace/);
});

test("each recorded preset gets the disk that it was recorded on", () => {
  expect(["nvme", "nvme-4k", "sata", "virtio"].map((name) => busOf(PRESETS[name].device))).toEqual([
    "nvme",
    "nvme",
    "sata",
    "virtio",
  ]);
  // 2^7 pages are 1,024 sectors, and 1,024 descriptors hold 1,022 segments.
  expect(deviceOption(PRESETS.nvme.device, "d")).toContain("mdts=7");
  expect(deviceOption(PRESETS.virtio.device, "d")).toContain("queue-size=1024");
});

test("a bad range fails every block that it touches", () => {
  expect(badSectorsOf({ asked: { ...PRESETS["nvme-4k"].device, bad_sectors: [[7, 17]] } }, null)).toEqual([0, 8, 16]);
});

test("a module comes after those that it needs, and gets its own parameters", async () => {
  const module = (needs) => `\0depends=${needs}\0`;
  const { path } = scratch({
    "nvme.ko": module("nvme-core,built_in"),
    "nvme-core.ko": module(""),
    "other.ko": module(""),
  });
  const paths = ["nvme.ko", "nvme-core.ko", "other.ko"].map(path);
  const modules = await Scratch.during((place) => loadModules(paths, ["nvme", "xfs"], place));
  expect(modules.map(({ name }) => name)).toEqual(["nvme_core", "nvme"]);
  expect(parametersFor("nvme_core", "nvme.a=1 nvme-core.b=2 quiet nvme_core.c")).toBe("b=2 c");
});

test.each([
  [
    "a build folder",
    "",
    { "arch/x86/boot/bzImage": fakeImage(), "modules.order": "fs/xfs.o\nfs/gone.o\n", "fs/xfs.ko": "" },
  ],
  [
    "an image in one",
    "arch/x86/boot/bzImage",
    { "arch/x86/boot/bzImage": fakeImage(), "modules.order": "fs/xfs.ko\n", "fs/xfs.ko": "" },
  ],
  [
    "an installed image",
    "boot/vmlinuz",
    { "boot/vmlinuz": fakeImage(), "usr/lib/modules/6.1.2/kernel/fs/xfs.ko.xz": "" },
  ],
])("%s brings its modules", async (_, given, files) => {
  const { modulePaths } = await Scratch.during((place) => loadImage(scratch(files).path(given), place));
  expect(modulePaths).toEqual([expect.stringContaining("fs/xfs.ko")]);
});

test.each([
  ["", /no kernel for x86/],
  ["\x7fELF".padEnd(2000), /vmlinux/],
  [fakeImage().subarray(0, 1500), /cut short/],
  [fakeImage().fill(0, 0x236, 0x237), /32-bit/],
])("what is no whole kernel is refused: %#", async (data, problem) => {
  const file = scratch({ image: data }).path("image");
  expect(await refusal(Scratch.during((place) => loadImage(file, place)))).toMatchObject({
    file,
    problem: expect.stringMatching(problem),
  });
});

// How the host reads a guest's output and a kernel's files. test/system/boot.test.ts boots one.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { kernelReportIn, linesOf } from "../../src/boot/host/console.js";
import { badSectorsOf, busOf, deviceOption } from "../../src/boot/host/disks.js";
import { MEMORY_KINDS } from "../../src/boot/host/guest-memory.js";
import { API_NAMES, BUFFERS_ADDRESS, STEP_NAMES } from "../../src/boot/host/guest-program.js";
import { loadImage } from "../../src/boot/host/image.js";
import { loadModules, parametersFor } from "../../src/boot/host/modules.js";
import { GUEST_FINDINGS, observationIn } from "../../src/boot/host/observation.js";
import { Scratch } from "../../src/boot/host/scratch.js";
import { PRESETS } from "../../src/input/config/presets.js";
import { fakeImage } from "../support/boot.js";
import { refusal } from "../support/replay.js";
import { ROOT, scratch } from "../support/scratch.js";

const guestFile = (name) => readFileSync(join(ROOT, "src/boot/guest", name), "utf8");

test.each([
  ["step_type", STEP_NAMES],
  ["finding", [...GUEST_FINDINGS, "FINDING_COUNT"]],
  ["memory", MEMORY_KINDS],
  ["api", API_NAMES],
])("the host numbers enum %s as the guest does", (name, names) => {
  const [, body] = new RegExp(`enum ${name} {([^}]*)}`).exec(guestFile("base.h").replace(/\/\*.*?\*\//g, ""));
  expect(body.match(/\w+/g)).toEqual(names);
});

test("the host and the guest have the buffers at the same address", () => {
  expect(guestFile("memory.h")).toContain(`#define BUFFERS ((char *)0x${BUFFERS_ADDRESS.toString(16)})`);
});

const observed = (...lines) => observationIn(["I 8192", "H 3 2 1", ...lines]);

test("a report has the results, the balance of pages and the findings", () => {
  expect(observed("! 0", "! 3", "E 0")).toMatchObject({
    results: [8192],
    pinned: 3,
    unpinned: 2,
    unfreedPages: 1,
    findings: ["LEAK", "NEVER_SENT"],
    lostErrorIndex: 0,
  });
});

test("on a file, only I/O to its extents counts, old or new", () => {
  const listed = ["B 4096", "b 0 4096 40960 0", "A 8192", "a 0 4096 40960 0", "a 4096 4096 81920 0"];
  expect(observed(...listed, "D 0 8", "D 80 8", "D 160 8")).toMatchObject({
    activity: {
      requests: [
        [40960, 4096],
        [81920, 4096],
      ],
    },
    hasChangedFiles: true,
    files: [{ sizeBytes: 4096 }],
  });
});

test("direct I/O ends where the page cache takes over", () => {
  expect(observed("D 0 8", "P 0 0", "D 8 32")).toMatchObject({
    activity: { requests: [[0, 4096]] },
    usedPageCache: true,
  });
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
])("the report %j names %s", (lines, site) => {
  const printed = ["I/O error, dev vda", ...lines, "---[ end trace 0 ]---"].map(
    (line) => `[   1.5][    T1] ${line}\r\n`,
  );
  const report = kernelReportIn(linesOf(printed.join("")));
  expect(report).toMatchObject({ headline: lines[0], site });
  expect(report.lines.join()).not.toMatch(/I\/O error|RAX|stale|end trace/);
});

test("each preset gets the QEMU disk that its limits came from", () => {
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
  ["", /not an x86 kernel/],
  ["\x7fELF".padEnd(2000), /vmlinux/],
  [fakeImage().subarray(0, 1500), /truncated/],
  [fakeImage().fill(0, 0x236, 0x237), /32-bit/],
])("a file that is not a whole kernel is refused: %#", async (data, problem) => {
  const file = scratch({ image: data }).path("image");
  expect(await refusal(Scratch.during((place) => loadImage(file, place)))).toMatchObject({
    file,
    problem: expect.stringMatching(problem),
  });
});

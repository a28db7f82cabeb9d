import { expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import { batch, rows } from "../support/replay.js";

const json = (args: string, trace: string) =>
  JSON.parse(bioreplay([...args.split(" "), "-", "--format", "json"], { input: trace }).stdout);
const told = ({ steps }) => steps.map((step) => `${step.function}: ${step.text}`).join("\n");
const helping = ({ alternatives }) =>
  Object.fromEntries(alternatives.filter(({ helps }) => helps).map(({ change, after }) => [change, after]));

const MIB_READ = rows("sync,read,0,?+1m");

test("a split is told with its limit and numbers, drawn, and each remedy is replayed", () => {
  const story = json("explain --line 2 --device sata", MIB_READ);
  expect(told(story)).toMatch(
    /pin_user_pages_fast: 256 pages[\s\S]*bio_split_rw: .* after 672 KiB: max_segments is 168[\s\S]*bio_release_pages: 256 pages/,
  );
  expect(story.drawing.lanes.map(({ count }) => count)).toEqual([1, 256, 256, 256, 2]);
  expect(story.drawing.lanes.at(-1).spans.flat()).toEqual([0, 168 * 4096, 168 * 4096, 1048576]);
  // Segments of 64 KiB on huge pages.
  expect(helping(story)).toMatchObject({
    "huge pages (--memory thp)": { requests: 1, segments: 16 },
    "a device with --limit max_segments=256": { requests: 1, segments: 256 },
  });
});

test("a merge names its neighbour, and a refusal its reason", () => {
  const trace = batch("aio,write,0,?+4096", "aio,write,4096,?+4096", "aio,write,8192,0x10000200+4096");
  expect(told(json("explain --line 3", trace))).toContain("back merge with the 4 KiB at sector 0 from line 2");
  const refused = json("explain --line 4", trace);
  expect(told(refused)).toMatch(/no merge with the 8 KiB .*virt boundary \(mask 0xfff\)/);
  expect(Object.entries(helping(refused))).toContainEqual([
    expect.stringMatching(/^alignment/),
    expect.objectContaining({ requests: 1 }),
  ]);
});

test("batching is offered to neighbours that went alone", () => {
  const story = json("explain --line 3", rows(...[0, 1, 2].map((at) => `sync,write,${at * 4096},?+4096`)));
  expect(Object.entries(helping(story))).toEqual([
    [expect.stringMatching(/^batching/), expect.objectContaining({ requests: 1 })],
  ]);
});

test("EINVAL is told with the offending number, and a rollback with what it released", () => {
  expect(json("explain --line 2", rows("sync,read,100,?+4096")).result_text).toContain(
    "offset 100 is 100 bytes past a multiple of 512",
  );
  const story = json("explain --line 2 --on-fault rollback", rows("sync,write,0,?+8192 ?+4096,page:2"));
  expect(told(story)).toMatch(
    /policy is rollback\n(bio_iov_iter_get_all_pages: .*\n)*bio_iov_iter_get_all_pages: .*0 still held/,
  );
});

test("compare reads the trace once, and gives every combination", () => {
  const { variants } = json("compare --device sata --vary memory=scattered,thp --vary max_segments=168,8", MIB_READ);
  // 256 segments of a page, or 16 of 64 KiB.
  expect(variants.map(({ settings, stats }) => [...Object.values(settings), stats.requests.total])).toEqual([
    ["scattered", "168", 2],
    ["scattered", "8", 32],
    ["thp", "168", 1],
    ["thp", "8", 2],
  ]);
});

test.each([
  ["kernel=4.17,6.12", ({ pages }) => pages.acquired, [1, 2]],
  ["patch=none,same-page-leak", ({ pages }) => pages.leaked, [0, 1]],
  ["on-fault=partial,rollback", ({ ios }) => ios.failed, [0, 1]],
  ["device=nvme,nvme-4k", ({ ios }) => ios.failed, [0, 1]],
])("compare --vary %s", (rule, figure, expected) => {
  const { variants } = json(`compare --vary ${rule}`, rows("sync,write,0,0x10000000+512 0x10000200+512 ?+512,page:2"));
  expect(variants.map(({ stats }) => figure(stats))).toEqual(expected);
});

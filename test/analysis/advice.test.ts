import { expect, test } from "vitest";
import { advise } from "../../src/analysis/what-if/advise.js";
import { bioreplay } from "../support/cli.js";
import { FIRST_LINE, recording } from "../support/recording.js";
import { input, roomy } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const table = (header: string, count: number, row: (at: number) => string) =>
  `${header}\n${Array.from({ length: count }, (_, at) => row(at)).join("\n")}\n`;
const LOG = table("op,offset,length", 64, (at) => `write,${at * 4096},4096`);
const adviceFor = async (trace: string, options = {}) => (await advise([input(trace)], options)).advice;
const piece = (advice, words: RegExp) => advice.find(({ change }) => words.test(change));

test("failures come first, with their files and lines", async () => {
  const trace = table("op,offset,iov,device", 65, (at) =>
    at === 9 ? "read,0,0x1001+4096,bad" : `write,${at * 4096},?+4096,log`,
  );
  expect(await adviceFor(trace)).toMatchObject([
    { change: expect.stringMatching(/^align/), failed_before: 1, failed_after: 0, files: ["bad"], lines: [11] },
    { change: expect.stringMatching(/^batch/), failed_after: 1, files: ["log"] },
  ]);
});

test.each([
  ["one thread", LOG, 2],
  [
    "two threads, which keep apart",
    table("op,offset,length,thread", 64, (at) => `write,${at * 4096},4096,t${at % 2}`),
    undefined,
  ],
  [
    "a flush after every eight",
    table("op,offset,length,device", 72, (at) =>
      at % 9 === 8 ? "flush,0,0,f" : `write,${(at - Math.floor(at / 9)) * 4096},4096,f`,
    ),
    8,
  ],
  [
    "flushes of another file",
    table("op,offset,length,device,thread", 128, (at) => (at % 2 ? "flush,0,0,g,b" : `write,${at * 2048},4096,f,a`)),
    2,
  ],
  ["four blocks written over and over", table("op,offset,length", 64, (at) => `write,${(at % 4) * 4096},4096`), 16],
])("batching with %s", async (_, trace, requests) => {
  expect(piece(await adviceFor(trace), /^batch/)?.requests_after).toBe(requests);
});

test("sorting is offered where it adds to batching", async () => {
  const shuffled = table("op,offset,length", 32, (at) => `write,${((at * 13) % 32) * 4096},4096`);
  expect((await adviceFor(shuffled))[0]).toMatchObject({ change: expect.stringContaining("sort"), requests_after: 1 });
  expect(piece(await adviceFor(LOG), /sort/)).toBeUndefined();
});

test.each([
  // 1 MiB is 256 pages, and SATA takes 168 segments.
  [/huge pages/, "op,offset,length\nread,0,1m\n", { device: "sata" }, 2, 1],
  [
    /max_sectors_kb .* from 64 to 16384, if/,
    "op,offset,length\nread,0,1m\n",
    { limits: roomy({ max_sectors: 128 }) },
    16,
    1,
  ],
  // NVMe cannot join buffers that do not meet on a page edge.
  [/^join/, "op,offset,iov\nread,0,0x1000+512 0x3000+512 0x5000+512\n", {}, 3, 1],
  [/start of a page/, table("batch,op,offset,iov", 4, (at) => `1,read,${at * 4096},0x${at + 1}0200+4096`), {}, 4, 1],
  [
    /nomerges/,
    table("batch,op,offset,length", 4, (at) => `1,read,${at * 4096},4096`),
    { limits: { nomerges: 2 } },
    4,
    1,
  ],
  // A part of a new block has zeroes written on each side, by bios that cannot join it on NVMe.
  [
    /^preallocate/,
    "op,offset,length\nwrite,1024,512\n",
    { extents: saved("offset,length,device_offset,state\n0,8192,1m,unwritten\n") },
    3,
    1,
  ],
])("%s", async (words, trace, options, before, after) => {
  expect(piece(await adviceFor(trace, options), words)).toMatchObject({
    requests_before: before,
    requests_after: after,
  });
});

test("a recorded disk's limit is raised no further than its hardware allows, and appends are told to preallocate", async () => {
  const appends = [0, 1, 2, 3].map((at) => ({
    batch: 1,
    api: "aio",
    offset: at * 4096,
    length: 4096,
    file_size: 0,
    extents: `n4096@${(256 + at) * 4096}`,
  }));
  const { advice, noGain } = await advise([input(recording(...appends))], {});
  expect(advice[0]).toMatchObject({
    change: expect.stringMatching(/^preallocate/),
    requests_before: 4,
    requests_after: 1,
    waits_before: 4,
    waits_after: 0,
  });
  expect(advice[0].lines[0]).toBe(FIRST_LINE);
  expect(noGain).toContain("raise queue/max_sectors_kb of sda in sysfs from 1024 to 2048");
});

test("the JSON has the run's verdict beside the advice", () => {
  const { status, stdout } = bioreplay([
    "explain",
    saved(`${LOG}# not seen: a ring\n`),
    "--format",
    "json",
    "--strict",
  ]);
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    verdict: "incomplete",
    advice: [{ requests_before: 64, requests_after: 2 }],
  });
});

import { expect, test } from "vitest";
import { lines, read } from "../support/read.js";
import { run } from "../support/replay.js";

const OPENS = ['open("db", O_RDWR|O_DIRECT) = 5', 'open("log", O_RDWR) = 6', 'open("other", O_RDWR|O_DIRECT) = 7'];
const EINVAL = "-1 EINVAL (Invalid argument)";

const iocb = (offset: number, bytes = 4096, data = 0, fd = 5) =>
  `{aio_data=${data}, aio_lio_opcode=IOCB_CMD_PREAD, aio_fildes=${fd}, aio_buf=0x7000, aio_nbytes=${bytes}, aio_offset=${offset}}`;
const submit = (iocbs: string[], result: number | string = iocbs.length) =>
  `io_submit(0xc000, ${iocbs.length}, [${iocbs.join(", ")}]) = ${result}`;
const event = (res: number, data = 0, obj = 0) => `{data=${data}, obj=${obj}, res=${res}, res2=0}`;
const reap = (...events: (number | string)[]) =>
  `io_getevents(0xc000, 1, 64, [${events.map((res) => (typeof res === "number" ? event(res) : res)).join(", ")}], NULL) = ${events.length}`;

async function resultsOf(trace: string[]) {
  const { calls, assumptions } = await read(`${[...OPENS, ...trace].join("\n")}\n`);
  return {
    results: calls.map(({ observed }) => observed?.result ?? ""),
    gaps: assumptions.filter((text) => text.startsWith("not ")),
  };
}

test.each<[string, string[], string]>([
  ["by data", [submit([iocb(0, 4096, 1), iocb(77, 4096, 2)]), reap(event(4096, 2), event(-22, 1))], "EINVAL 4096"],
  ["by alignment", [submit([iocb(0), iocb(77), iocb(8192)]), reap(4096), reap(4096, -22)], "4096 EINVAL 4096"],
  ["by size", [submit([iocb(0, 8192), iocb(8192)]), reap(4096, -5)], "EIO 4096"],
  ["by address", [submit([iocb(0), iocb(4096)]), reap(event(4096, 0, 128), event(-5, 0, 64))], "EIO 4096"],
  [
    "by time",
    [submit([iocb(0), iocb(4096, 8192)]), reap(-22), submit([iocb(512)]), reap(4096, 8192)],
    "EINVAL 8192 4096",
  ],
  ["by the file's end", [submit([iocb(8192), iocb(0), iocb(4096)]), reap(700, 0, 4096)], "0 4096 700"],
  ["past buffered I/O", [submit([iocb(77, 4096, 0, 6), iocb(0)]), reap(-22, 4096)], "EINVAL"],
  ["past a later call", [submit([iocb(0)]), 'pread64(5, ""..., 512, 0) = 512', reap(-28)], "ENOSPC 512"],
  ["not across io_destroy", [submit([iocb(77)]), "io_destroy(0xc000) = 0", submit([iocb(0)]), reap(-22)], " EINVAL"],
  [
    "by process",
    [
      "1 fork() = 2",
      "1 fork() = 3",
      `2 ${submit([iocb(0)])}`,
      `3 ${submit([iocb(77)])}`,
      `2 ${reap(-22)}`,
      `3 ${reap(4096)}`,
    ],
    "EINVAL 4096",
  ],
  [
    "before io_submit returns",
    [
      `1 ${submit([iocb(0)])}`,
      `1 io_submit(0xc000, 1, [${iocb(77)}] <unfinished ...>`,
      `2 ${reap(-22)}`,
      "1 <... io_submit resumed>) = 1",
      `2 ${reap(4096)}`,
    ],
    "4096 EINVAL",
  ],
  ...["-22", "18446744073709551594", "4294967274"].map((res): [string, string[], string] => [
    `as an old ${res}`,
    [
      submit([iocb(0), iocb(0, 512)]),
      `io_getevents(49152, 1, 2, {{(nil), 0x10, ${res}, 0}{(nil), 0x50, 512, 0}}, NULL) = 2`,
    ],
    "EINVAL 512",
  ]),
  [
    "from io_submit itself",
    [submit([iocb(0), iocb(4096)], 1), submit([iocb(4096)], EINVAL), reap(4096)],
    "4096 EINVAL",
  ],
])("results are matched %s", async (_, trace, results) => {
  expect(await resultsOf(trace)).toEqual({ results: results.split(" "), gaps: [] });
});

test.each([
  [[submit([iocb(0)]), reap(4096, event(-5, 9))], ["4096"], /the iocb that failed with EIO/],
  [[submit([iocb(77), iocb(0)]), reap(4096, "...")], ["", "4096"], /results that strace left out/],
  [[submit([iocb(0), "..."]), reap(-22, 4096)], ["4096"], /the iocb that failed with EINVAL/],
  [[submit([iocb(0), iocb(0, 4096, 0, 7)]), reap(700, 4096)], ["", ""], /which iocb each result/],
  [[submit([iocb(0), iocb(4096)], 1), reap(4096)], ["4096"], /why an io_submit refused/],
])("an unmatched result adds a note: %j", async (trace, results, gap) => {
  expect(await resultsOf(trace)).toEqual({ results, gaps: expect.arrayContaining([expect.stringMatching(gap)]) });
});

test("a failure that only io_getevents shows is compared with the model", async () => {
  expect(await run(lines(...OPENS, submit([iocb(0, 4096, 7)]), reap(event(-22, 7))))).toMatchObject({
    verdict: "disagrees",
    trace: { captured: { failed: 1 } },
  });
});

test("in a queue that never drains, and exceeds the limit on held rows, each I/O gets its own result", async () => {
  const [trace, expected, inFlight]: [string[], string[], number[]] = [[], [], []];
  for (let index = 0; index < 40_000; index++) {
    const bytes = 512 * (1 + (index % 5));
    const isMisaligned = index % 97 === 0;
    trace.push(submit([iocb(index * 512 + Number(isMisaligned), bytes)]));
    expected.push(isMisaligned ? "EINVAL" : `${bytes}`);
    inFlight.push(isMisaligned ? -22 : bytes);
    if (inFlight.length === 32) trace.push(reap(...inFlight.splice((index * 7) % 31, 1)));
  }
  expect(await resultsOf([...trace, reap(...inFlight)])).toEqual({ results: expected, gaps: [] });
});

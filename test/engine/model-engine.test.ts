import { expect, test } from "vitest";
import { Replayer } from "../../src/analysis/replay/replayer.js";
import { loadSystem } from "../../src/engine/load-system.js";
import { ModelEngine } from "../../src/engine/model/model-engine.js";
import { Outcome } from "../../src/engine/outcome.js";
import { COUNTER } from "../../src/model/counters.js";
import { batchOf } from "../../src/workload/call.js";
import { shell } from "../support/cli.js";
import { read } from "../support/read.js";
import { roomy, rows } from "../support/replay.js";
import { example, ROOT } from "../support/scratch.js";

const batchFrom = async (row: string) => batchOf((await read(rows(row))).calls);

test("a listener gets the events of a read in the kernel's order", async () => {
  const order = [
    "batchStarted",
    "ioStarted",
    "heapAllocated",
    "bioAllocated",
    "taken",
    "extracted",
    "bioFilled",
    "bioSubmitted",
    "bioWalked",
    "requestStarted",
    "requestEnded",
    "dirtied",
    "released",
    "heapFreed",
    "ioEnded",
  ];
  const received = [];
  const listener = Object.fromEntries(order.map((name) => [name, () => received.push(name)]));
  new ModelEngine(await loadSystem({}), { listener }).run(await batchFrom("sync,read,0,?+20480"));
  expect(received).toEqual(order);
});

test("the order of completion can be chosen: last-error-lost loses an error only if its bio ends last", async () => {
  const system = await loadSystem({ device: roomy({ nomerges: 2 }), patches: ["last-error-lost"] });
  const resultOf = async (fault) =>
    new ModelEngine(system).run(await batchFrom(`sync,write,0,?+${257 * 4096},${fault}`)).ios.items[0].result;
  expect(await resultOf("device:1")).toBe(257 * 4096);
  expect(await resultOf("device:1 order:1/0")).toBe(-5);
});

test("stats hold what any engine says happened, and not what the model would do", async () => {
  const batch = await batchFrom("sync,read,0,?+8192");
  const outcome = new Outcome(null);
  Object.assign(outcome.ios.take(), { call: batch.items[0], result: 1536, splits: 1 });
  for (const sizeBytes of [512, 1024]) Object.assign(outcome.requests.take(), { sizeBytes, segments: 3 });
  Object.assign(outcome, { splits: ["chunk"], peakHeld: 5 });
  outcome.count(COUNTER.pages.acquired, 7);
  outcome.count(COUNTER.pages.released, 7);
  const replayer = new Replayer(await loadSystem({}), {}, () => ({ run: () => outcome }));
  replayer.replay(batch);
  expect(replayer.stats(null)).toMatchObject({
    ios: { total: 1, short: 1 },
    splits: { total: 1, causes: { chunk: 1 } },
    requests: { total: 2, segments: 6, sizes: { 512: 1, 1024: 1 } },
    pages: { acquired: 7, peak_held: 5 },
  });
});

test("the checkers still get every event if Node forbids code generation from strings", () => {
  const stats = (flag) =>
    shell(`node ${flag} bin/bioreplay.js run '${example("fault.csv")}' --on-fault keep --format json`, ROOT);
  expect(stats("--disallow-code-generation-from-strings")).toEqual({ ...stats(""), status: 1 });
});

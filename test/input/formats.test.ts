import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { InputError, replay } from "../../src/index.js";
import { FORMATS } from "../../src/input/detect.js";
import { TraceReader } from "../../src/input/reader.js";
import { convertTrace } from "../../src/input/trace-csv/convert.js";
import { seeded } from "../support/arbitraries.js";
import { bioreplay } from "../support/cli.js";
import { lines, read } from "../support/read.js";
import { input, refusal, run } from "../support/replay.js";
import { SAMPLES } from "../support/samples.js";

const IOS = ["read 1048576+8192", "write 4096+4096"];

test("every format has a sample", () => {
  expect(new Set(SAMPLES.map(({ format }) => format))).toEqual(new Set(FORMATS.map(({ name }) => name)));
});

describe.each(SAMPLES)("$format (sample %#)", ({ format, records, data, options }) => {
  test("is detected, read in its own units, and every record is accounted for", async () => {
    const result = await read(data, options);
    expect(result).toMatchObject({ format, ios: IOS, records, replayed: 2 });
    expect(Object.values(result.skipped).reduce((sum, each) => sum + each, 0)).toBe(records - 2);
  });

  test("reads the same in tiny chunks, and through gzip", async () => {
    const whole = await read(data, options);
    for (const chunkBytes of [1, 7]) expect(await read(data, options, { chunkBytes })).toEqual(whole);
    expect(await read(gzipSync(data), options)).toEqual(whole);
  });

  test("converts to a trace CSV that gives the same counts", async () => {
    let converted = "";
    await convertTrace([input(data)], options, (text) => {
      converted += text;
    });
    const counts = ({ ios, bios, splits, merges, requests, pages }) => ({ ios, bios, splits, merges, requests, pages });
    expect(counts(await run(converted))).toEqual(counts(await run(data, options)));
  });

  test("gives a result or an InputError however it is damaged", async () => {
    const noise = fc.oneof(
      fc.uint8Array({ maxLength: 6 }),
      fc
        .constantFrom(
          "",
          "-",
          "9".repeat(20),
          "1e9",
          '"',
          ",",
          " ",
          "\n",
          "\0",
          "(",
          "[{",
          "0x",
          "+",
          "NaN",
          "__proto__",
          "\ufeff",
        )
        .map((text) => Buffer.from(text)),
    );
    const edits = fc.array(fc.tuple(fc.nat(data.length), fc.nat(12), noise), { minLength: 1, maxLength: 4 });
    await fc.assert(
      fc.asyncProperty(edits, fc.boolean(), fc.boolean(), async (changes, named, skipBadLines) => {
        const damaged = changes.reduce(
          (bytes, [at, cut, added]) => Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + cut)]),
          data,
        );
        const outcome = await replay(input(damaged), {
          ...options,
          inputFormat: named ? format : undefined,
          skipBadLines,
          memory: "thp",
        }).catch((error) => error);
        if (outcome instanceof Error) expect(outcome, outcome.stack).toBeInstanceOf(InputError);
        else expect([outcome.findings, outcome.pages.released]).toEqual([[], outcome.pages.acquired]);
        // JSON has no NaN, so a round trip shows one.
        if (!(outcome instanceof Error)) expect(JSON.parse(JSON.stringify(outcome))).toEqual(outcome);
      }),
      seeded(150),
    );
  });
});

test("any bytes give a result or an InputError", async () => {
  const formats = fc.constantFrom(undefined, ...FORMATS.map(({ name }) => name));
  await fc.assert(
    fc.asyncProperty(fc.uint8Array({ maxLength: 400, size: "max" }), formats, async (bytes, inputFormat) => {
      await read(bytes, { inputFormat }).catch((error) => expect(error, error.stack).toBeInstanceOf(InputError));
    }),
    seeded(500),
  );
});

test("standard input takes text, binary and gzip", () => {
  for (const data of [SAMPLES[0].data, SAMPLES[1].data, gzipSync(SAMPLES[1].data)]) {
    const { stdout } = bioreplay(["run", "-", "--format", "json"], { input: data });
    expect(JSON.parse(stdout).ios).toMatchObject({ read_bytes: 8192, write_bytes: 4096 });
  }
});

test.each([
  ["a cut-off gzip", gzipSync(SAMPLES[0].data).subarray(0, -6), /gzip data is cut off/],
  ["an empty file", "", /nothing to replay: it is empty/],
  ["a header alone", "op,offset,length\n", /nothing to replay/],
  ["flushes alone", "op,offset,length\nflush,,\n", /no reads or writes, only flushes \(1\)/],
  [
    "perf report",
    lines("# Samples: 10 of event 'block:block_rq_issue'", "  50.00% app [k] submit_bio"),
    /Use the output of perf script/,
  ],
  ["zstd", Buffer.from("28b52ffd0000", "hex"), /zstd -dc/],
  ["prose", "Dear reader,\nthis is no trace.\n", /line 1: the format is not recognised.*--columns/],
])("%s is refused, with the reason", async (_, data, message) => {
  expect((await refusal(read(data))).message).toMatch(message);
});

describe("mistakes that other tools have made", () => {
  test("an iolog in sectors fails with EINVAL, with a hint, and is not rescaled", () => {
    const log = lines(
      "fio version 2 iolog",
      "f add",
      "f open",
      ...[0, 8, 16, 24, 32, 40, 48].map((at) => `f read ${at} 8`),
    );
    const { stdout, stderr, status } = bioreplay(["run", "-", "--format", "json"], { input: log });
    expect(JSON.parse(stdout)).toMatchObject({
      ios: { read_bytes: 56, errors: { EINVAL: 7 } },
      pages: { acquired: 0 },
    });
    expect([status, stderr]).toEqual([0, expect.stringContaining("If the numbers are sectors")]);
  });

  test("an iolog's sync and trim are counted apart, and pin nothing", async () => {
    const log = lines(
      "fio version 2 iolog",
      "f add",
      "f open",
      "f write 0 16384",
      "f sync 999 0",
      "f trim 0 2147483648",
    );
    expect(await run(log)).toMatchObject({
      ios: { total: 1 },
      trace: { flushes: 1, discards: 1 },
      pages: { acquired: 4 },
    });
  });

  test("an iolog with no open is read, with a warning", async () => {
    const { results, warnings } = await run(lines("fio version 3 iolog", "5 f read 1000 4096"));
    expect([results, warnings]).toEqual([[-22], [expect.stringContaining("before any add or open")]]);
  });

  test("the time unit is stated, and can be overridden", async () => {
    const trace = lines("242.504709548 0 0 8 1", "243.504709548 0 8 8 1");
    const guessed = await read(trace, { batchWindow: "10ms" });
    expect(guessed).toMatchObject({
      duration_seconds: 0.001,
      batchSizes: [2],
      assumptions: [expect.stringContaining("times in ms")],
    });
    const told = await read(trace, { batchWindow: "10ms", timeUnit: "s" });
    expect(told).toMatchObject({ duration_seconds: 1, batchSizes: [1, 1], ios: ["read 0+4096", "read 4096+4096"] });
  });

  test("time that runs backwards is counted, with a warning", () => {
    const log = lines("fio version 3 iolog", "0 f open", ...[23, 1000001, 1].map((time) => `${time} f read 0 4096`));
    const { stdout, stderr } = bioreplay(["run", "-"], { input: log });
    expect(stderr).toContain("time goes backwards 1 time");
    expect(stdout).toContain("over 1 s");
  });

  test("the fifth column of a fio log is not taken for an offset", async () => {
    const error = await refusal(read(lines("1, 500, 0, 4096, 0", "2, 600, 0, 4096, 0")));
    expect(error.message).toMatch(/fifth column is the priority.*log_offset=1/);
  });

  test("a garbled biosnoop row is refused by its line, and skipping it leaves nothing to replay", async () => {
    const trace = lines(
      "TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)",
      "0.000000 ? 0 ? R 38654705664 1718091776138654.71",
    );
    expect((await refusal(read(trace))).line).toBe(2);
    expect((await refusal(read(trace, { skipBadLines: true }))).problem).toMatch(/nothing to replay/);
  });

  test("a long trace is replayed as it is read", async () => {
    const data = Buffer.from(`op,offset,length\n${"read,0,4096\n".repeat(100000)}`);
    let [readBytes, batches, mostAheadBytes] = [0, 0, 0];
    const reader = new TraceReader([input(data)], {}, () => {
      mostAheadBytes = Math.max(mostAheadBytes, readBytes - ++batches * 12);
    });
    await reader.read({
      chunkBytes: 4096,
      onRead: (bytes) => {
        readBytes += bytes;
      },
    });
    expect(batches).toBe(100000);
    expect(mostAheadBytes).toBeLessThan(2 * 4096);
  });
});

describe("narrowing and batching", () => {
  const TRACE = lines(
    "op,offset,length,device,time",
    "read,0,4k,a,0",
    "read,4k,4k,b,0.00005",
    "read,8k,4k,a,0.0001",
    "read,12k,4k,a,0.00011",
  );

  test.each([
    [{}, [1, 1, 1, 1]],
    [{ batch: 3 }, [3, 1]],
    [{ batchWindow: "100us" }, [3, 1]],
    [{ batchWindow: "1ms", batch: 2 }, [2, 2]],
    [{ head: 2 }, [1, 1]],
    [{ onlyDevice: "a", batch: 8 }, [3]],
  ])("%o makes batches of %j", async (options, sizes) => {
    expect((await read(TRACE, options)).batchSizes).toEqual(sizes);
  });

  test("a device that is not there is refused, with those that are", async () => {
    expect((await refusal(read(TRACE, { onlyDevice: "c" }))).remedy).toContain('"a", "b"');
  });
});

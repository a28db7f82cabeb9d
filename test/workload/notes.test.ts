import { describe, expect, test } from "vitest";
import { diffStats, mergeStats, readStats, replay } from "../../src/index.js";
import * as saved from "../../src/input/saved-notes.js";
import { withVerdict } from "../../src/results/verdict/run.js";
import { noteSentence } from "../../src/workload/notes.js";
import { lines } from "../support/read.js";
import { recording } from "../support/recording.js";
import { input, run } from "../support/replay.js";
import { saved as savedFile } from "../support/scratch.js";

const ROWS = ["op,offset,length", "read,0,4096"];

test.each([
  ["# not seen: 900 writes", "incomplete"],
  ["# Not seen: 900 writes", "incomplete"],
  ["#NOT SEEN:900 writes", "incomplete"],
  ["## Not-seen : 900 writes", "incomplete"],
  ['"# Not seen: 900 writes",,', "incomplete"],
  ['# not seen: "the log"', "incomplete"],
  ["# Not Modelled: a mirror", "incomplete"],
  ["# not modeled: a mirror", "incomplete"],
  ["# Note: a flush really failed with EIO", "incomplete"],
  ["# Note: made on Monday", "clean"],
  ["# seen: 900 writes", "clean"],
  ["# this was not seen: before", "clean"],
])("the comment %s makes a trace %s, wherever it stands", async (comment, verdict) => {
  for (const at of [0, 1, 2]) expect((await run(lines(...ROWS.toSpliced(at, 0, comment)))).verdict).toBe(verdict);
});

test("letter case does not change what the comments of a recording say", async () => {
  const trace = recording({ length: 65536 });
  const capitals = trace.replace(/^# \w+/gm, (start) => start.toUpperCase());
  expect(capitals).toContain("# KERNEL: ");
  expect(await run(capitals)).toEqual(await run(trace));
  expect((await run(capitals.replace(/# END.*\n/, ""))).verdict).toBe("incomplete");
});

test.each([
  saved.STOPPED_AT_HEAD,
  saved.FILE_RESIZED,
  saved.GUEST_READ_ONLY,
  saved.guestMemory("folios:64k"),
  saved.failedInTrace("flush", "EIO"),
])("$code is read back from its sentence", (note) => {
  expect(saved.parseNote(noteSentence(note))).toEqual(note);
});

test.each([
  saved.otherScheduler("bfq"),
  saved.keyNotShown("dma_alignment", "0x1ff"),
  saved.defaultKeys(["fua", "nomerges"]),
])("a recorded disk's $code is read back from its text", (note) => {
  expect(saved.parseNote(note.text)).toEqual(note);
});

describe("a flush that really failed makes the verdict incomplete", () => {
  const recorded = recording({ length: 4096 }, { op: "flush", real_result: "EIO", disk: "", file_size: "" });
  test.each([
    ["a recording", recorded, {}],
    ["one disk of a recording", recorded, { onlyDevice: "sda" }],
    ["a CSV", lines("op,offset,length,real_result", "write,0,4096,4096", "flush,,,EIO"), {}],
    [
      "an strace",
      lines(
        'openat(AT_FDCWD, "f", O_RDWR|O_DIRECT) = 5',
        'pwrite64(5, ""..., 4096, 0) = 4096',
        "fsync(5) = -1 EIO (Input/output error)",
      ),
      {},
    ],
  ])("in %s", async (_, trace, options) => {
    const { verdict, trace: summary } = await run(trace, options);
    expect(verdict).toBe("incomplete");
    expect(summary.notes).toContainEqual(expect.objectContaining({ code: "failed-flush", effect: "not-modelled" }));
  });
});

describe("saved stats", () => {
  const withGap = () => replay(input(lines(...ROWS, "# not seen: 900 writes")));

  test("keep their verdict whatever the words are", async () => {
    const stats = await withGap();
    const reworded = {
      ...stats.trace,
      assumptions: ["all is well"],
      notes: [{ ...stats.trace.notes[0], text: "fine" }],
    };
    expect(withVerdict({ ...stats, trace: reworded }).verdict).toBe("incomplete");
  });

  test("that have only the sentences give the same verdict, read or handed in", async () => {
    const stats = await withGap();
    const old = { ...stats, trace: { ...stats.trace, notes: undefined } };
    for (const head of [old, await readStats(input(JSON.stringify(old)))])
      expect(diffStats(head, head).verdict).toBe("incomplete");
  });

  test("with an effect from a later release are not clean", async () => {
    const text = JSON.stringify(await withGap()).replace('"not-seen"', '"newer"');
    expect(withVerdict(await readStats(input(text))).verdict).toBe("incomplete");
  });

  test("of shards add up to the notes of the whole", async () => {
    const rows = Array.from({ length: 400 }, (_, at) => `read,${at * 4096},4096`);
    const trace = savedFile(lines(ROWS[0], ...rows, "# not seen: 900 writes"));
    const shards = await Promise.all([1, 2].map((index) => replay(trace, { shard: { index, count: 2 } })));
    expect(mergeStats(shards)).toEqual(await replay(trace));
  });
});

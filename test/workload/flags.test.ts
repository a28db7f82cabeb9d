import { expect, test } from "vitest";
import { FLAG_NAMES, flagNames, flagsOfRwf } from "../../src/workload/flags.js";
import { lines, read } from "../support/read.js";
import { run } from "../support/replay.js";

test("each flag changes a trace's fingerprint", async () => {
  const fingerprintOf = async (flag) =>
    (await run(lines("op,offset,length,io_flags", `write,0,4096,${flag}`))).trace.fingerprint;
  const fingerprints = await Promise.all(["", ...FLAG_NAMES].map(fingerprintOf));
  expect(new Set(fingerprints).size).toBe(FLAG_NAMES.length + 1);
});

// The values are those of <linux/fs.h>.
test.each([
  ["RWF_HIPRI", 1, ["hipri"], ["hipri"]],
  ["RWF_DSYNC", 2, ["fua"], []],
  ["RWF_SYNC", 4, ["fua"], []],
  ["RWF_NOWAIT", 8, ["nowait"], ["nowait"]],
  ["RWF_APPEND", 16, ["append"], []],
])("%s means the same to the recorder and in an strace", async (name, value, onWrite, onRead) => {
  expect({ write: flagNames(flagsOfRwf(value, true)), read: flagNames(flagsOfRwf(value, false)) }).toEqual({
    write: onWrite,
    read: onRead,
  });
  for (const spelling of [name, `0x${value.toString(16)}`]) {
    const call = (what) => `${what}(5, [{iov_base=0x10000, iov_len=4096}], 1, 0, ${spelling}) = 4096`;
    const { calls } = await read(
      lines('openat(AT_FDCWD, "f", O_RDWR|O_DIRECT) = 5', call("pwritev2"), call("preadv2")),
    );
    expect(calls.map(({ flags }) => flagNames(flags))).toEqual([onWrite, onRead]);
  }
});

// RECORDINGS may name a larger set than the project's own.
import { describe, expect, test } from "vitest";
import { findLeaks } from "../../src/index.js";
import { VERSIONS } from "../support/arbitraries.js";
import { recordingsIn } from "../support/recordings.js";
import { example } from "../support/scratch.js";

describe.each(recordingsIn(process.env.RECORDINGS ?? example("recordings")))("$name", ({ trace, options }) => {
  test.each(VERSIONS)("sweeps clean on unpatched %s", async (kernel) => {
    for (const onFault of ["partial", "rollback"]) {
      const { findings, sweep } = await findLeaks(trace, { ...options, kernel, onFault });
      expect([findings, sweep.complete, sweep.points > 0]).toEqual([[], true, true]);
    }
  });
});

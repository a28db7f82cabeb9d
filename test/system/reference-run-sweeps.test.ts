// RECORDINGS may name a larger set than the project's own.
import { describe, expect, test } from "vitest";
import { findLeaks } from "../../src/index.js";
import { VERSIONS } from "../support/arbitraries.js";
import { referenceRuns } from "../support/reference-runs.js";

describe.each(referenceRuns(process.env.REFERENCE_RUNS))("$name", ({ trace, options }) => {
  // Its own version, with no bug of a point release, and the two at the ends.
  const versions = new Set([options.kernel.split(".", 2).join("."), VERSIONS[0], VERSIONS.at(-1)]);
  test.each([...versions])("sweeps clean on unpatched %s", async (kernel) => {
    for (const onFault of ["partial", "rollback"]) {
      const { findings, sweep } = await findLeaks(trace, { ...options, kernel, onFault });
      expect([findings, sweep.complete, sweep.points > 0]).toEqual([[], true, true]);
    }
  });
});

// REFERENCE_RUNS may name a larger set than the project's own.
import { describe, expect, test } from "vitest";
import { findLeaks } from "../../src/index.js";
import { VERSIONS } from "../support/arbitraries.js";
import { IS_FULL_MATRIX } from "../support/matrix.js";
import { referenceRuns } from "../support/reference-runs.js";

const POLICIES = ["partial", "rollback"];
const END_VERSIONS = [VERSIONS[0], VERSIONS.at(-1)];

/** The run's own version, with no bug of a point release, and the two at the ends. */
function settingsFor({ kernel }, index: number) {
  const own = kernel.split(".", 2).join(".");
  if (IS_FULL_MATRIX)
    return [...new Set([own, ...END_VERSIONS])].flatMap((version) => POLICIES.map((policy) => [version, policy]));
  // Each run meets both policies. The runs take turns at which policy their own version gets, and at the ends.
  return [
    [own, POLICIES[index % 2]],
    [END_VERSIONS[(index >> 1) % 2], POLICIES[(index + 1) % 2]],
  ];
}

const RUNS = referenceRuns(process.env.REFERENCE_RUNS).map((run, index) => ({ ...run, index }));

describe.each(RUNS)("$name", ({ trace, options, index }) => {
  test.each(settingsFor(options, index))("sweeps clean on unpatched %s under %s", async (kernel, onFault) => {
    const { findings, sweep } = await findLeaks(trace, { ...options, kernel, onFault });
    expect({ findings, sweep }).toMatchObject({ findings: [], sweep: { complete: true } });
    expect(sweep.points).toBeGreaterThan(0);
  });
});

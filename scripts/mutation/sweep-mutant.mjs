// Bundled with one mutant of the model. Prints what `leaks` makes of it, and a digest of how it behaves.
import { createHash } from "node:crypto";
import { ModelEngine } from "../../src/engine/model/model-engine.ts";
import { findLeaks, replay } from "../../src/index.ts";
import { VERSIONS } from "../../src/kernels/versions/index.ts";

/** The first runs of the sweep are the same under any budget, so what they catch needs no full sweep. */
const FIRST_BUDGET = 20_000;

let hasRun = false;
globalThis.mutation = {
  ran(value) {
    hasRun = true;
    return value;
  },
  otherError: (error, by) => (error === 0 ? 0 : error + by),
  moved: ({ pfns, pages, count, totalPages }, by) => ({ pfns: pfns.map((pfn) => pfn + by), pages, count, totalPages }),
};

const digest = createHash("sha1");
const { run } = ModelEngine.prototype;
ModelEngine.prototype.run = function (batch) {
  const outcome = run.call(this, batch);
  const results = outcome.ios.inUse().map(({ result }) => result);
  const requests = outcome.requests
    .inUse()
    .map(({ startBytes, sizeBytes, segments }) => [startBytes, sizeBytes, segments]);
  digest.update(`${results};${requests};${outcome.acquired};${outcome.released};${outcome.refusedRegistrations}`);
  return outcome;
};

async function verdict() {
  for (const budget of [FIRST_BUDGET, undefined]) {
    const { findings } = await findLeaks(null, { budget });
    if (findings.length > 0) return { kinds: [...new Set(findings.map(({ kind }) => kind))] };
  }
  const wasReached = hasRun;
  // Traces that the sweep did not make, so that a change which it never provokes still shows.
  for (const trace of process.argv.slice(2)) {
    for (const kernel of VERSIONS) {
      for (const onFault of ["partial", "rollback", "keep"]) await replay(trace, { kernel, onFault, device: "zns" });
    }
  }
  return { wasReached, digest: digest.digest("hex") };
}

console.log(JSON.stringify(await verdict()));

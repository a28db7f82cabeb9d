import { runGeneratedLeaks } from "../../analysis/sweep/generated/leaks.js";
import { runLeaks } from "../../analysis/sweep/leaks.js";
import { InputError } from "../../base/errors.js";
import type { PatchWatch } from "../../kernels/apply.js";
import { leakPage } from "../../report/documents/leaks.js";
import type { ReportedRun } from "../../report/documents/summary.js";
import { renderJunit } from "../../report/render/junit.js";
import { sarifOf } from "../../report/render/sarif.js";
import { bootedRuns, wantsBoot } from "../boot.js";
import { emitRun } from "../emit.js";
import { illustrated } from "../illustrate.js";
import type { Command, Invocation } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";
import { sarifPlaces } from "../sarif-places.js";
import { VERSION } from "../version.js";

async function sweep({ operands, flags }: Invocation, watch: PatchWatch | undefined): Promise<ReportedRun> {
  const options = { ...optionsOf(flags), budget: flags.budget };
  if (operands.length === 0 && flags.detail !== undefined)
    throw new InputError("--detail needs a trace", "Give one, or leave the option out.");
  if (wantsBoot(flags)) return (await bootedRuns(operands, flags, 1, true, watch))[0];
  if (operands.length > 0)
    return withHooks(flags, watch, async (hooks) => illustrated(await runLeaks(operands, options, hooks)));
  return {
    stats: await withHooks(flags, watch, (hooks) => runGeneratedLeaks(options, hooks)),
    fileNames: [],
    timeline: [],
  };
}

export const leaksCommand: Command = (invocation, watch) =>
  emitRun(
    invocation.flags,
    () => sweep(invocation, watch),
    (run) => ({
      page: () => leakPage(run),
      junit: (verdict) => renderJunit("bioreplay.leaks", verdict, run.fileNames),
      sarif: async (verdict) =>
        sarifOf(run.stats, verdict, await sarifPlaces(run.fileNames, invocation.flags), VERSION),
    }),
  );

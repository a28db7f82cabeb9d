import { runLeaks } from "../../analysis/sweep/leaks.js";
import { leakPage } from "../../report/documents/leaks.js";
import { renderJunit } from "../../report/render/junit.js";
import { sarifOf } from "../../report/render/sarif.js";
import { emitRun } from "../emit.js";
import { illustrated } from "../illustrate.js";
import type { Command } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";
import { VERSION } from "../version.js";

export const leaksCommand: Command = ({ operands, flags }, watch) =>
  emitRun(
    flags,
    () =>
      withHooks(flags, watch, async (hooks) =>
        illustrated(await runLeaks(operands, { ...optionsOf(flags), budget: flags.budget }, hooks)),
      ),
    (run) => ({
      page: () => leakPage(run),
      junit: (verdict) => renderJunit("bioreplay.leaks", verdict, run.fileNames),
      sarif: () => sarifOf(run.stats, run.fileNames, VERSION),
    }),
  );

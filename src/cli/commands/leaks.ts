import { runLeaks } from "../../replay/leaks.js";
import { leaksJunit } from "../../report/junit.js";
import { leakDocument } from "../../report/leak-report.js";
import { sarifOf } from "../../report/sarif.js";
import { emitRun } from "../emit.js";
import { illustrated } from "../illustrate.js";
import type { Command } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";
import { VERSION } from "../version.js";

export const command: Command = ({ operands, flags }, watch) =>
  emitRun(
    flags,
    () =>
      withHooks(flags, watch, async (hooks) =>
        illustrated(await runLeaks(operands, { ...optionsOf(flags), budget: flags.budget }, hooks), flags),
      ),
    (run) => ({
      document: () => leakDocument(run),
      junit: () => leaksJunit(run.stats, run.fileNames),
      sarif: () => sarifOf(run.stats, run.fileNames, VERSION),
    }),
  );

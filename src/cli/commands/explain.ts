import { explain } from "../../analysis/explain/explain.js";
import { type AdviceReport, advise } from "../../analysis/what-if/advise.js";
import { InputError } from "../../base/errors.js";
import { advicePage } from "../../report/documents/advice.js";
import { warningsOf } from "../../report/documents/assumptions.js";
import { explainPage } from "../../report/documents/explain.js";
import { ioVerdict } from "../../results/verdict/io.js";
import { runVerdict } from "../../results/verdict/run.js";
import { conclusionOf } from "../../results/verdict/verdict.js";
import { emit } from "../emit.js";
import type { Command } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";
import { warn } from "../terminal.js";

const explainTrace: Command = async ({ operands, flags }, watch) => {
  if (flags.nth !== undefined || flags.allSteps)
    throw new InputError("--nth and --all-steps are about one I/O", "Give --line too, or leave them out.");
  const run = await withHooks(flags, watch, (hooks) => advise(operands, optionsOf(flags), hooks));
  const { stats, advice, noGain } = run;
  for (const warning of warningsOf(stats)) warn(warning);
  const json: AdviceReport = { ...stats, format: "bioreplay-advice", advice, no_gain: noGain };
  return emit(flags, { json, verdict: runVerdict(stats, run.fileNames), page: () => advicePage(run) });
};

export const explainCommand: Command = async (invocation, watch) => {
  const { operands, flags } = invocation;
  const { line, nth, allSteps } = flags;
  if (line === undefined) return explainTrace(invocation, watch);
  const explanation = await withHooks(flags, watch, (hooks) =>
    explain(operands, { ...optionsOf(flags), line, nth, allSteps }, hooks),
  );
  const verdict = ioVerdict(explanation);
  return emit(flags, {
    json: { ...explanation, ...conclusionOf(verdict) },
    verdict,
    page: () => explainPage(explanation, operands),
  });
};

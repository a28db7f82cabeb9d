import { explain } from "../../analysis/explain/explain.js";
import { explainPage } from "../../report/documents/explain.js";
import { ioVerdict } from "../../results/verdict/io.js";
import { conclusionOf } from "../../results/verdict/verdict.js";
import { emit } from "../emit.js";
import type { Command } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";

export const explainCommand: Command = async ({ operands, flags }, watch) => {
  const { line = 0, nth, allSteps } = flags;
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

import { explain } from "../../explain/explain.js";
import { explainDocument } from "../../report/explain-report.js";
import { emit } from "../emit.js";
import type { Command } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";

export const command: Command = async ({ operands, flags }, watch) => {
  const { line = 0, nth, allSteps } = flags;
  const explanation = await withHooks(flags, watch, (hooks) =>
    explain(operands, { ...optionsOf(flags), line, nth, allSteps }, hooks),
  );
  return emit(
    flags,
    { json: explanation, document: () => explainDocument(explanation, operands) },
    explanation.findings.length > 0,
  );
};

import { runComparison } from "../../replay/compare.js";
import { warningsOf } from "../../report/assumptions.js";
import { compareDocument } from "../../report/compare-report.js";
import { emit } from "../emit.js";
import type { Command } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";
import { warn } from "../terminal.js";

export const command: Command = async ({ operands, flags }, watch) => {
  const comparison = await withHooks(flags, watch, (hooks) =>
    runComparison(operands, optionsOf(flags), flags.vary ?? [], hooks),
  );
  for (const warning of warningsOf(comparison.variants[0].stats)) warn(warning);
  const failed = comparison.variants.some(({ stats }) => stats.findings.length > 0);
  return emit(
    flags,
    { json: comparison, document: () => compareDocument(comparison, operands, flags.format === "html") },
    failed,
  );
};

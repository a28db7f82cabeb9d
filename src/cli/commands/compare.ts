import { runComparison } from "../../analysis/what-if/compare.js";
import { warningsOf } from "../../report/documents/assumptions.js";
import { comparePage } from "../../report/documents/compare.js";
import { compareVerdict } from "../../results/verdict/compare.js";
import { emit } from "../emit.js";
import type { Command } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";
import { warn } from "../terminal.js";

export const compareCommand: Command = async ({ operands, flags }, watch) => {
  const comparison = await withHooks(flags, watch, (hooks) =>
    runComparison(operands, optionsOf(flags), flags.vary ?? [], hooks),
  );
  for (const warning of warningsOf(comparison.variants[0].stats)) warn(warning);
  return emit(flags, {
    json: comparison,
    verdict: compareVerdict(comparison.variants),
    page: () => comparePage(comparison, operands, flags.format === "html"),
  });
};

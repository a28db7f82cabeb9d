import { unknownChoice } from "../base/choice.js";
import { InputError, quoted } from "../base/errors.js";
import { parseQuantity } from "../base/quantity.js";
import { isHistogramBin } from "./metrics.js";

/** One --fail-on rule and how it came out. */
export interface GateResult {
  rule: string;
  metric: string;
  base: number;
  head: number;
  failed: boolean;
}

const REMEDY = "Write it like 'requests.total>+5%', 'splits.total>+10' or 'merges.rate<0.5', in quotes.";

/** With a sign, the limit is on the change from base to head. With none, it is on head's value. */
export function checkGate(rule: string, bases: Map<string, number>, heads: Map<string, number>): GateResult {
  const match = /^\s*([\w.]+)\s*([<>]=?)\s*([+-]?)\s*(\d[\w.]*|\.\d+)\s*(%?)\s*$/.exec(rule);
  if (!match) throw new InputError(`--fail-on ${quoted(rule)} is not METRIC>LIMIT`, REMEDY);
  const [, metric, comparison, sign, digits, percent] = match;
  if (!bases.has(metric) && !heads.has(metric) && !isHistogramBin(metric)) {
    throw unknownChoice(
      "metric",
      metric,
      [...bases.keys()],
      "A metric is a path in the stats JSON, such as requests.total.",
    );
  }
  if (percent && !sign && metric !== "merges.rate") {
    throw new InputError(
      `--fail-on ${quoted(rule)} has a percentage with no sign`,
      "Write +5% or -5% to limit the change.",
    );
  }
  const base = bases.get(metric) ?? 0;
  const head = heads.get(metric) ?? 0;
  const amount =
    (/^\d*\.?\d+$/.test(digits) ? Number(digits) : parseQuantity(digits, "--fail-on limit")) * (sign === "-" ? -1 : 1);
  // Multiplied out, so that a change of exactly the limit passes and any rise from zero is beyond every percentage.
  const value = (sign ? head - base : head) * (percent ? 100 : 1);
  const limit = percent && sign ? amount * base : amount;
  const unchangedZero = percent !== "" && sign !== "" && base === 0 && head === 0;
  const excess = unchangedZero ? -amount : value - limit;
  const failed = (comparison.endsWith("=") && excess === 0) || (comparison.startsWith(">") ? excess > 0 : excess < 0);
  return { rule: rule.trim(), metric, base, head, failed };
}

import { unknownChoice } from "../base/choice.js";
import { InputError, quoted } from "../base/errors.js";
import { parseQuantity } from "../base/quantity.js";
import { figureOf, isHistogramBin, type Metrics } from "./metrics.js";

/** One limit and its result. */
export interface GateResult {
  rule: string;
  metric: string;
  base: number;
  head: number;
  failed: boolean;
  /** The base does not have the figure, and the result is the same whatever it was. `base` is then 0. */
  base_unknown?: true;
}

/** A limit that cannot be judged, since a side does not have its figure. */
export interface UnknownGate extends Pick<GateResult, "rule" | "metric"> {
  lacking: "the base" | "the head" | "both sides";
}

export const DEFAULT_GATE_PERCENT = 5;

const REMEDY = "Write it like 'requests.total>+5%', 'splits.total>+10' or 'merges.rate<0.5', in quotes.";

interface Rule extends Pick<GateResult, "rule" | "metric"> {
  comparison: string;
  /** Whether the limit is on the change from base to head, and not on head's value. */
  onChange: boolean;
  inPercent: boolean;
  amount: number;
}

function parseRule(typed: string): Rule {
  const rule = typed.trim();
  const match = /^([^<>]*[^<>\s])\s*([<>]=?)\s*([+-]?)\s*(\d[\w.]*|\.\d+)\s*(%?)$/.exec(rule);
  if (!match) throw new InputError(`--fail-on ${quoted(typed)} is not METRIC>LIMIT`, REMEDY);
  const [, metric, comparison, sign, digits, percent] = match;
  if (percent && !sign && metric !== "merges.rate") {
    throw new InputError(
      `--fail-on ${quoted(typed)} has a percentage with no sign`,
      "Write +5% or -5% to limit the change.",
    );
  }
  const size = /^\d*\.?\d+$/.test(digits) ? Number(digits) : parseQuantity(digits, "--fail-on limit");
  const amount = sign === "-" ? -size : size;
  return { rule, metric, comparison, onChange: sign !== "", inPercent: percent !== "", amount };
}

function isExceeded({ comparison, onChange, inPercent, amount }: Rule, base: number, head: number): boolean {
  // Multiplied out, so that a change of exactly the limit passes and any rise from zero is beyond every percentage.
  const value = (onChange ? head - base : head) * (inPercent ? 100 : 1);
  const limit = inPercent && onChange ? amount * base : amount;
  const unchangedZero = inPercent && onChange && base === 0 && head === 0;
  const excess = unchangedZero ? -amount : value - limit;
  return (comparison.endsWith("=") && excess === 0) || (comparison.startsWith(">") ? excess > 0 : excess < 0);
}

function judge(parsed: Rule, bases: Metrics, heads: Metrics): GateResult | UnknownGate {
  const { rule, metric, comparison, onChange, amount } = parsed;
  const [base, head] = [figureOf(bases, metric), figureOf(heads, metric)];
  if (head === undefined) return { rule, metric, lacking: base === undefined ? "both sides" : "the head" };
  const result = { rule, metric, base: base ?? 0, head, failed: isExceeded(parsed, base ?? 0, head) };
  if (base !== undefined) return result;
  const cannotHaveRisen = head === 0 && comparison === ">" && amount >= 0;
  return !onChange || cannotHaveRisen ? { ...result, base_unknown: true } : { rule, metric, lacking: "the base" };
}

/** A --fail-on rule. A rule that cannot be judged is an error, so that it never seems to pass. */
export function checkRule(typed: string, bases: Metrics, heads: Metrics): GateResult {
  const parsed = parseRule(typed);
  const { metric } = parsed;
  if (!bases.has(metric) && !heads.has(metric) && !isHistogramBin(metric)) {
    const listing = "Neither side has that number: a metric is a path in their stats JSON, such as requests.total.";
    throw unknownChoice("metric", metric, [...bases.keys()], listing);
  }
  const result = judge(parsed, bases, heads);
  if ("failed" in result) return result;
  throw new InputError(
    `--fail-on ${quoted(parsed.rule)} cannot be judged: ${result.lacking} has no ${metric}`,
    "Make both sides with the same command and release, or leave the rule out.",
  );
}

/** The limits of --gate. */
export function checkGate(percent: number, bases: Metrics, heads: Metrics): (GateResult | UnknownGate)[] {
  if (!(percent >= 0 && Number.isFinite(percent)))
    throw new InputError(`--gate cannot be ${percent}`, "Give a percentage of 0 or more, such as 5.");
  const areSummed = bases.has("flushes.total") && heads.has("flushes.total");
  const flushes = areSummed ? ["flushes.total"] : ["trace.flushes", "ios.preflush"];
  return ["requests.total", "ios.read_bytes", "ios.write_bytes", ...flushes, "ios.fua"].map((metric) => {
    const limit = { comparison: ">", onChange: true, inPercent: true, amount: percent };
    return judge({ rule: `${metric}>+${percent}%`, metric, ...limit }, bases, heads);
  });
}

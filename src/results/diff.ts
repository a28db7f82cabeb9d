import { InputError } from "../base/errors.js";
import { type FindingChanges, findingChanges } from "./finding-changes.js";
import { checkGate, checkRule, DEFAULT_GATE_PERCENT, type GateResult } from "./gate.js";
import {
  bytesAskedFor,
  directionOf,
  figureOf,
  type Metrics,
  mainMetricsOf,
  metricsOf,
  SHOWN_SCALED,
} from "./metrics.js";
import { differingSettings, type SettingChange, settingsOf } from "./settings.js";
import type { Stats } from "./stats.js";
import { type DiffFigures, diffVerdict } from "./verdict/diff.js";
import { type Conclusion, conclusionOf, fails, strictly, type Verdict } from "./verdict/verdict.js";
import { lostBytesTexts, moreFailuresText, whatGotWorse } from "./worse.js";

export interface MetricChange {
  name: string;
  base: number;
  head: number;
  change: number;
  /** null when the base is 0. */
  percent: number | null;
  verdict: "better" | "worse" | "changed" | "unchanged";
}

export interface Diff extends Partial<Conclusion> {
  format: "bioreplay-diff";
  version: 1;
  passed: boolean;
  /** What got worse and why, one sentence for each change. */
  worse?: string[];
  settings: { shared: Record<string, string>; different: SettingChange[] };
  /** If not, `metrics` also has `per_io.` and `per_mib.` figures. */
  same_amount_of_io: boolean;
  metrics: MetricChange[];
  findings: FindingChanges;
  new_findings_fail: boolean;
  gates: GateResult[];
}

export interface DiffOptions {
  /** Rules such as `requests.total>+5%`. */
  failOn?: string[];
  allowNewFindings?: boolean;
  /** `passed` only if the verdict is clean. */
  strict?: boolean;
  /** `strict`, and no rise above this percentage in requests, bytes, flushes or FUA writes. `true` is 5. */
  gate?: number | boolean;
}

function changeOf(name: string, base: number, head: number, canBeBetter: boolean): MetricChange {
  const change = head - base;
  const gain = Math.min(Math.sign(change) * directionOf(name), canBeBetter ? 1 : 0);
  const verdict = change === 0 ? "unchanged" : gain === 0 ? "changed" : gain > 0 ? "better" : "worse";
  return { name, base, head, change, percent: base === 0 ? null : (change * 100) / base, verdict };
}

/** Only for the figures that both sides have. */
function changesOf(
  names: readonly string[],
  bases: Metrics,
  heads: Metrics,
  canBeBetter: (name: string) => boolean,
): MetricChange[] {
  return [...new Set(names)].flatMap((name) => {
    const [base, head] = [figureOf(bases, name), figureOf(heads, name)];
    return base === undefined || head === undefined ? [] : changeOf(name, base, head, canBeBetter(name));
  });
}

/** The model is exact, so every difference is real: there are no statistics. */
export function judgeDiff(base: Stats, head: Stats, options: DiffOptions): { diff: Diff; verdict: Verdict } {
  const { failOn = [], allowNewFindings = false, strict = false, gate = false } = options;
  if (base.shard || head.shard)
    throw new InputError("one shard is not a whole run", "Add the shards up with bioreplay merge first.");
  const [bases, heads] = [metricsOf(base), metricsOf(head)];
  const limits = gate === false ? [] : checkGate(gate === true ? DEFAULT_GATE_PERCENT : gate, bases, heads);
  const gates = [
    ...limits.filter((limit) => "failed" in limit),
    ...failOn.map((rule) => checkRule(rule, bases, heads)),
  ];
  const sameAmount = base.ios.total === head.ios.total && bytesAskedFor(base) === bytesAskedFor(head);
  const names = [
    ...[base, head].flatMap((stats) => [...mainMetricsOf(stats).keys()]),
    ...(sameAmount ? [] : SHOWN_SCALED),
    ...gates.map(({ metric }) => metric),
  ];
  const findings = findingChanges(base, head);
  // If the head did less I/O or checked less, lower figures are not an improvement.
  const didLess =
    findings.unchecked.length > 0 || [moreFailuresText(base, head), ...lostBytesTexts(base, head)].some(Boolean);
  const different = differingSettings(base, head);
  const shared = [...settingsOf(base)].filter(([name]) => !different.some((setting) => setting.name === name));
  const differences: DiffFigures = {
    worse: whatGotWorse(base, head, findings),
    settings: { shared: Object.fromEntries(shared), different },
    same_amount_of_io: sameAmount,
    metrics: changesOf(
      names,
      bases,
      heads,
      (name) => !didLess && (name !== "findings.total" || findings.fixed.length > 0),
    ),
    findings,
    new_findings_fail: !allowNewFindings,
    gates,
  };
  const sides = { base, head, findings, different, unknownGates: limits.filter((limit) => "lacking" in limit) };
  const strictFlag = gate === false ? (strict ? "--strict" : null) : "--gate";
  const withVerdict = diffVerdict(differences, sides, strictFlag);
  const verdict = strictFlag ? strictly(withVerdict) : withVerdict;
  const passed = !fails(verdict);
  return { diff: { format: "bioreplay-diff", version: 1, passed, ...conclusionOf(verdict), ...differences }, verdict };
}

/** `bioreplay diff`. */
export function diffStats(base: Stats, head: Stats, options: DiffOptions = {}): Diff {
  return judgeDiff(base, head, options).diff;
}

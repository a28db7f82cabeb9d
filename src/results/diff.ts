import { InputError } from "../base/errors.js";
import { checkGate, type GateResult } from "./gate.js";
import { bytesAskedFor, directionOf, isHistogramBin, isScaled, metricsOf, SHOWN_SCALED } from "./metrics.js";
import { differingSettings, type SettingChange, settingsOf } from "./settings.js";
import { allFindings, type Finding, findingKey, type Stats } from "./stats.js";
import { type Differences, diffVerdict } from "./verdict/diff.js";
import { regressionsOf } from "./verdict/regressions.js";
import { type Conclusion, conclusionOf, fails, strictly, type Verdict } from "./verdict/verdict.js";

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
  settings: { shared: Record<string, string>; different: SettingChange[] };
  /** If not, `metrics` also has `per_io.` and `per_mib.` figures. */
  same_amount_of_io: boolean;
  metrics: MetricChange[];
  findings: { new: Finding[]; fixed: Finding[]; unchanged: Finding[] };
  new_findings_fail: boolean;
  gates: GateResult[];
}

export interface DiffOptions {
  /** Rules such as `requests.total>+5%`. */
  failOn?: string[];
  allowNewFindings?: boolean;
  /** `passed` only if the verdict is clean. */
  strict?: boolean;
}

function changeOf(name: string, base: number, head: number): MetricChange {
  const change = head - base;
  const gain = Math.sign(change) * directionOf(name);
  const verdict = change === 0 ? "unchanged" : gain === 0 ? "changed" : gain > 0 ? "better" : "worse";
  return { name, base, head, change, percent: base === 0 ? null : (change * 100) / base, verdict };
}

/** The model is exact, so every difference is real: there are no statistics. */
function differencesOf(base: Stats, head: Stats, { failOn = [], allowNewFindings = false }: DiffOptions): Differences {
  if (base.shard || head.shard)
    throw new InputError("one shard is not a whole run", "Add the shards up with bioreplay merge first.");
  const bases = metricsOf(base);
  const heads = metricsOf(head);
  const gates = failOn.map((rule) => checkGate(rule, bases, heads));
  const sameAmount = base.ios.total === head.ios.total && bytesAskedFor(base) === bytesAskedFor(head);
  const totals = [...new Set([...bases.keys(), ...heads.keys()])].filter(
    (name) => !isScaled(name) && !isHistogramBin(name),
  );
  const names = new Set([...totals, ...(sameAmount ? [] : SHOWN_SCALED), ...gates.map(({ metric }) => metric)]);
  const has = (stats: Stats, finding: Finding): boolean =>
    allFindings(stats).some((other) => findingKey(other) === findingKey(finding));
  const findings = {
    new: head.findings.filter((finding) => !has(base, finding)),
    fixed: allFindings(base).filter((finding) => !has(head, finding)),
    unchanged: allFindings(head).filter((finding) => has(base, finding)),
  };
  const different = differingSettings(base, head);
  const shared = [...settingsOf(base)].filter(([name]) => !different.some((setting) => setting.name === name));
  return {
    format: "bioreplay-diff",
    version: 1,
    settings: { shared: Object.fromEntries(shared), different },
    same_amount_of_io: sameAmount,
    metrics: [...names].map((name) => changeOf(name, bases.get(name) ?? 0, heads.get(name) ?? 0)),
    findings,
    new_findings_fail: !allowNewFindings,
    gates,
  };
}

export function judgeDiff(base: Stats, head: Stats, options: DiffOptions): { diff: Diff; verdict: Verdict } {
  const { strict = false, allowNewFindings = false } = options;
  const differences = differencesOf(base, head, options);
  const verdict = diffVerdict(differences, regressionsOf(base, head, allowNewFindings), strict);
  const { format, version, ...rest } = differences;
  const passed = !fails(strict ? strictly(verdict) : verdict);
  return { diff: { format, version, passed, ...conclusionOf(verdict), ...rest }, verdict };
}

/** `bioreplay diff`. */
export function diffStats(base: Stats, head: Stats, options: DiffOptions = {}): Diff {
  return judgeDiff(base, head, options).diff;
}

import { bytes, count, plural } from "../base/human.js";
import { type Finding, findingKey, hasGeneratedWorkloads, type Stats } from "./stats.js";

type FindingSize = NonNullable<Finding["grew_from"]>;

/** The unit of a finding's `count`, by how it was found. */
export const COUNTED_IN: Record<Finding["found_by"], [one: string, many?: string]> = {
  replay: ["I/O"],
  sweep: ["fault point"],
  boot: ["batch", "batches"],
};

/** Whether two runs show the same finding. A sweep with no trace lists a finding under whichever of its exits is commonest. */
export function isSameFinding(one: Finding, other: Finding): boolean {
  const hasExitOf = ({ other_exits }: Finding, { exit }: Finding): boolean => other_exits?.includes(exit) === true;
  return (
    findingKey(one) === findingKey(other) ||
    (one.kind === other.kind && one.site === other.site && (hasExitOf(one, other) || hasExitOf(other, one)))
  );
}

/** The entry of `known` for a finding. An exact match is preferred. */
export function findKnown(finding: Finding, known: readonly Finding[]): Finding | undefined {
  return (
    known.find((other) => findingKey(other) === findingKey(finding)) ??
    known.find((other) => isSameFinding(finding, other))
  );
}

/** How a finding has grown, if it has: `from 3 to 18 pages`. */
export function growthOf(finding: Finding, before: FindingSize): string | undefined {
  const { pages, stranded_bytes: stranded, found_by: foundBy, kernels = [], other_exits: exits = [] } = finding;
  const { stranded_bytes: strandedBefore = stranded, kernels: kernelsBefore = kernels } = before;
  if (pages > before.pages) return `from ${count(before.pages)} to ${plural(pages, "page")}`;
  if (before.found_by === "sweep" && foundBy === "replay") return "from needing an injected fault to needing none";
  if (finding.count > before.count)
    return `from ${count(before.count)} to ${plural(finding.count, ...COUNTED_IN[foundBy])}`;
  if (stranded > strandedBefore) return `from ${bytes(strandedBefore)} to ${bytes(stranded)} stranded`;
  const newKernels = kernels.filter((version) => !kernelsBefore.includes(version));
  if (newKernels.length > 0) return `to Linux ${newKernels.join(", ")}`;
  return exits.length > (before.other_exits?.length ?? 0) ? `to ${exits.length + 1} exit paths` : undefined;
}

/** Whether two releases swept different samples of the same input. The sizes of what they found then say nothing. */
export function areOtherSamples(one: Stats, other: Stats): boolean {
  if (!one.sweep || !other.sweep || one.sweep.revision === other.sweep.revision) return false;
  if (hasGeneratedWorkloads(one)) return hasGeneratedWorkloads(other);
  return one.trace.fingerprint === other.trace.fingerprint && (one.sweep.shapes !== other.sweep.shapes || !!one.boot);
}

export const OTHER_SAMPLE_TEXT =
  "Another release swept a different sample, so the sizes of known findings were not compared: save those stats again.";

/** The finding, with `grew_from` only if it has grown since `known`. */
export function withGrowth(
  { grew_from: _earlier, ...finding }: Finding,
  known: FindingSize,
  isOtherSample: boolean,
): Finding {
  const before =
    isOtherSample && finding.found_by !== "replay"
      ? { ...finding, found_by: known.found_by, kernels: known.kernels }
      : known;
  if (growthOf(finding, before) === undefined) return finding;
  const { count: times, pages, stranded_bytes, found_by, kernels, other_exits } = before;
  const lists = { ...(kernels && { kernels }), ...(other_exits && { other_exits }) };
  return { ...finding, grew_from: { count: times, pages, stranded_bytes, found_by, ...lists } };
}

/**
 * The findings that stay unaccepted when these stats are used as a baseline. A run that had a baseline accepts only what
 * that baseline did, or saving the run over it would accept whatever just failed. Stats with no verdict predate this rule.
 */
export function unacceptedIn({ baseline, verdict, findings }: Stats): Finding[] {
  return baseline && verdict ? findings : [];
}

/** Moves the findings that `known` accepts from `findings` to `baseline`. */
export function withBaseline(stats: Stats, known: Stats): Stats {
  const unaccepted = unacceptedIn(known);
  const accepted = [
    ...known.findings.filter((each) => !unaccepted.includes(each)),
    ...(known.baseline?.findings ?? []),
  ];
  const findings: Finding[] = [];
  const hidden: Finding[] = [];
  const isOtherSample = areOtherSamples(stats, known);
  for (const finding of stats.findings) {
    const before = findKnown(finding, accepted);
    if (before) hidden.push(withGrowth(finding, before.grew_from ?? before, isOtherSample && !before.grew_from));
    else findings.push(finding);
  }
  return {
    ...stats,
    findings,
    baseline: {
      hidden: hidden.length,
      findings: hidden,
      ...(isOtherSample && hidden.length > 0 && { other_sample: true }),
    },
  };
}

import { keysOf } from "../base/choice.js";
import { NORMAL_EXIT } from "../model/exits.js";
import { areOtherSamples, findKnown, isSameFinding, withGrowth } from "./known-findings.js";
import { differingSettings } from "./settings.js";
import { allFindings, type Finding, type Stats, type Sweep } from "./stats.js";

type Space = NonNullable<Sweep["space"]>;

/** A finding of the base that the head does not have, and has not shown to be fixed. */
interface AbsentFinding extends Finding {
  why: string;
}

/** Findings that a baseline hid count on both sides. */
export interface FindingChanges {
  new: Finding[];
  /** The head ran the same checks on the same I/O, and does not have the finding. */
  fixed: Finding[];
  /** On both sides. A finding that has grown has `grew_from`. */
  unchanged: Finding[];
  /** The head did not run the check that found it in the base. */
  unchecked?: AbsentFinding[];
  /** The head ran the same checks, but on different I/O. */
  not_seen?: AbsentFinding[];
}

/** Settings that change the test rather than the kernel, so a finding that goes away with them is not fixed. */
const TEST_CONDITION = /^(device\.|memory|pagemap|extents|fault_rate|seed)/;

function hasSameIo(base: Stats, head: Stats): boolean {
  if (base.trace.fingerprint && head.trace.fingerprint) return base.trace.fingerprint === head.trace.fingerprint;
  const outline = ({ ios, trace }: Stats): string =>
    [ios.total, ios.reads, ios.read_bytes, ios.write_bytes, ios.largest_bytes, ios.faults, trace.batches].join();
  return outline(base) === outline(head) && base.trace.assumed_buffers === head.trace.assumed_buffers;
}

function sweepGap({ kernels = [] }: Finding, { sweep: before }: Stats, { sweep }: Stats): string | undefined {
  if (!sweep) return "the head was not swept";
  const { complete, combinations, patch_errors: errors, space } = sweep;
  if (!complete || errors || (combinations ? combinations.tried < combinations.total : before?.combinations))
    return "the head's sweep left something out";
  if (!space !== !before?.space) return "only one side swept a trace";
  const missed = space && before?.space ? missedValues({ ...before.space, kernels }, space) : [];
  return missed.length > 0
    ? `the head's sweep left out ${missed.slice(0, 3).join(", ")}${missed.length > 3 ? " and more" : ""}`
    : undefined;
}

/** The values that the earlier sweep with no trace covered, and the later did not. Replacing a fault policy counts as a fix. */
function missedValues(before: Space, now: Space): string[] {
  const hasNewPolicy = now.on_fault.some((policy) => !before.on_fault.includes(policy));
  return keysOf(before)
    .filter((key) => key !== "on_fault" || !hasNewPolicy)
    .flatMap((key) => before[key].filter((choice) => !now[key].includes(choice)));
}

function bootGap(finding: Finding, base: Stats, head: Stats): string | undefined {
  if (!head.boot) return "the head was not booted";
  const isNew = ({ what }: { what: string }): boolean => !base.boot?.not_checked.some((gap) => gap.what === what);
  if (head.boot.skipped > 0 || head.boot.not_checked.some(isNew)) return "the head's guest left something out";
  return base.sweep && sweepGap(finding, base, head);
}

/** Why the head could not have shown the finding, if it could not. */
function gapFor(finding: Finding, base: Stats, head: Stats): string | undefined {
  if (head.boot && finding.found_by !== "boot") return "a booted kernel does not show all that the model does";
  const gap = { sweep: sweepGap, boot: bootGap, replay: (): undefined => undefined }[finding.found_by](
    finding,
    base,
    head,
  );
  if (gap) return gap;
  const conditions = differingSettings(base, head).filter(({ name }) => TEST_CONDITION.test(name));
  if (conditions.length > 0) return `the head has a different ${conditions.map(({ name }) => name).join(", ")}`;
  if (hasSameIo(base, head) || finding.exit === NORMAL_EXIT) return undefined;
  if (head.sweep) return head.sweep.paths_reached[finding.exit] ? undefined : `the head never took ${finding.exit}`;
  return base.ios.faults > 0 && head.ios.faults === 0 ? "the head's trace has no faults" : undefined;
}

export function findingChanges(base: Stats, head: Stats): Required<FindingChanges> {
  const changes: Required<FindingChanges> = { new: [], fixed: [], unchanged: [], unchecked: [], not_seen: [] };
  const [bases, heads] = [allFindings(base), allFindings(head)];
  for (const finding of heads) {
    const before = findKnown(finding, bases);
    if (before) changes.unchanged.push(withGrowth(finding, before, areOtherSamples(base, head)));
    else changes.new.push(finding);
  }
  for (const finding of bases.filter((each) => !heads.some((other) => isSameFinding(each, other)))) {
    const gap = gapFor(finding, base, head);
    if (gap) changes.unchecked.push({ ...finding, why: gap });
    else if (hasSameIo(base, head)) changes.fixed.push(finding);
    else changes.not_seen.push({ ...finding, why: "the head has a different trace" });
  }
  return changes;
}

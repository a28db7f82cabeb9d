import { count, type Optional, plural, present } from "../../base/human.js";
import type { FindingKind } from "../../check/finding.js";
import { allFindings, hasGeneratedWorkloads, type Stats } from "../stats.js";
import { placeText } from "../wording.js";

// The parts of a verdict that are about a booted kernel.

/** The kinds of finding that a kernel's stable interfaces can show. */
export const BOOT_KINDS: readonly FindingKind[] = ["crash", "over-release", "lost-error", "leak", "warning"];

export function bootDisagreement({ boot, trace }: Stats): [subject: string, reason: Optional] {
  const subject = "the kernel agrees with the model";
  if (!boot?.differing) return [subject, null];
  const { total, batch, what, real, model, behaves_like: option } = boot.differing;
  const first = hasGeneratedWorkloads({ trace }) ? batch : `at ${placeText(boot.differing, [])}`;
  const change = option ? ` With ${option}, the model does the same.` : "";
  const differ = `${count(total)} of ${plural(boot.batches, "batch", "batches")} ${total === 1 ? "differs" : "differ"} from the model`;
  return [subject, `${differ}. The first is ${first}, whose ${what} were ${real}, and in the model ${model}.${change}`];
}

export function bootGaps(stats: Stats): [subject: string, reason: Optional][] {
  const { boot } = stats;
  if (!boot) return [];
  return [
    ...boot.not_checked.map(({ what, needs }): [string, string] => [
      what,
      `Not checked: ${what}, which needs ${needs}.`,
    ]),
    [
      "every batch run",
      boot.skipped > 0 &&
        `${plural(boot.skipped, "batch was", "batches were")} skipped, to avoid repeating a finding above.`,
    ],
    [
      "every batch ended",
      allFindings(stats).some(({ kind }) => kind === "crash") &&
        "A batch that crashes is not checked for leaks, or counted.",
    ],
    ["a batch to run", boot.batches === 0 && "The kernel ran no batch."],
  ];
}

/** Limits that apply whatever the kernel's configuration. */
export function bootCaveats({ boot, trace, sweep }: Stats): string[] {
  if (!boot) return [];
  const uncompared = boot.batches - boot.compared.in_full;
  return present([
    uncompared > 0 &&
      !hasGeneratedWorkloads({ trace }) &&
      `The requests of ${plural(uncompared, "batch", "batches")} were not compared with the model.`,
    hasGeneratedWorkloads({ trace }) && !sweep && "No allocation was failed, as leaks --boot would.",
    sweep && "The guest has one processor and plain disks, and does not see leaks of the kernel's own memory.",
  ]);
}

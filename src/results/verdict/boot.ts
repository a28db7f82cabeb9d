import { count, type Optional, plural, present } from "../../base/human.js";
import type { FindingKind } from "../../check/finding.js";
import { allFindings, hasOwnWorkloads, type Stats } from "../stats.js";
import { placeText } from "../wording.js";

// What a verdict says of a booted kernel.

/** Stable interfaces show no others. */
export const BOOT_KINDS: readonly FindingKind[] = ["crash", "over-release", "lost-error", "leak", "warning"];

export function bootDisagreement({ boot, trace }: Stats): [subject: string, reason: Optional] {
  const subject = "the kernel does as the model does";
  if (!boot?.differing) return [subject, null];
  const { total, batch, what, real, model, behaves_like: like } = boot.differing;
  const first = hasOwnWorkloads({ trace }) ? batch : `at ${placeText(boot.differing, [])}`;
  const change = like ? ` With ${like}, the model does the same.` : "";
  const differ = `${count(total)} of ${plural(boot.batches, "batch", "batches")} went otherwise than in the model`;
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
        `${plural(boot.skipped, "batch was", "batches were")} left out, as a finding above would strike there again.`,
    ],
    [
      "every batch ended",
      allFindings(stats).some(({ kind }) => kind === "crash") &&
        "A batch that crashes is not checked for leaks, or counted.",
    ],
    ["a batch to run", boot.batches === 0 && "The kernel was given no batch."],
  ];
}

/** What no guest sees, whatever its configuration. */
export function bootCaveats({ boot, trace, sweep }: Stats): string[] {
  if (!boot) return [];
  const loose = boot.batches - boot.compared.in_full;
  return present([
    loose > 0 &&
      !hasOwnWorkloads({ trace }) &&
      `The requests of ${plural(loose, "batch", "batches")} were not held to the model.`,
    hasOwnWorkloads({ trace }) && !sweep && "No allocation was failed, as leaks --boot would.",
    sweep && "The guest has one processor and plain disks, and does not see leaks of the kernel's own memory.",
  ]);
}

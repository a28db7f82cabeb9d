import { joined, plural } from "../base/human.js";
import { NORMAL_EXIT } from "../model/exits.js";
import { growthOf } from "./known-findings.js";
import type { Finding, Sweep } from "./stats.js";

// Phrases that both verdicts and reports use.

export function placeText(
  { first_file, first_line }: Pick<Finding, "first_file" | "first_line">,
  fileNames: readonly string[],
): string {
  const file = fileNames.length > 1 || first_file > 0 ? `${fileNames[first_file] ?? `file ${first_file + 1}`}, ` : "";
  return `${file}line ${first_line}`;
}

/** What the finding's kernel calls one of its sites. */
export function siteName({ names = {} }: Finding, site: string): string {
  return Object.hasOwn(names, site) ? names[site] : site;
}

export function findingTitle(finding: Finding): string {
  const { kind, site, exit } = finding;
  return `${kind} ${kind === "leak" ? "of pages taken in" : "in"} ${siteName(finding, site)}${exit === NORMAL_EXIT ? "" : `, on ${exit}`}`;
}

export function growthText(finding: Finding): string | undefined {
  const growth = finding.grew_from && growthOf(finding, finding.grew_from);
  return growth && `A known finding grew ${growth}: ${findingTitle(finding)}.`;
}

export function leftOutText({ left_out: { points, shapes, ios_past_shape_limit, first_line }, space }: Sweep): string {
  if (space) return `${plural(shapes, "workload")} (raise --budget)`;
  const parts = joined(
    [
      points > 0 && `${plural(points, "fault point")} in ${plural(shapes, "shape")} (raise --budget)`,
      ios_past_shape_limit > 0 && `${plural(ios_past_shape_limit, "I/O")} past the limit on shapes (narrow the trace)`,
    ],
    " and ",
  );
  return `${parts}; the first is on line ${first_line}`;
}

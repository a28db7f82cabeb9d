import { count } from "../../base/human.js";
import type { Group } from "../../results/stats.js";
import type { Block } from "../document.js";

const SHOWN_GROUPS = 30;

export function groupBlocks(groups: readonly Group[] | undefined, by = "group"): Block[] {
  if (groups === undefined) return [];
  const shown = groups.slice(0, SHOWN_GROUPS);
  // The name comes last, since a call site's is long.
  const rows = shown.map(({ name, ios, requests, splits, merges, failed }) => [
    ...[ios, requests, splits, merges, failed].map(count),
    name,
  ]);
  const table: Block = {
    kind: "table",
    head: ["I/Os", "requests", "splits", "merges", "failed", by],
    rows,
    numeric: [0, 1, 2, 3, 4],
  };
  const hidden = groups.length - shown.length;
  return hidden > 0
    ? [table, { kind: "text", text: `And ${count(hidden)} more, which --format json lists.` }]
    : [table];
}

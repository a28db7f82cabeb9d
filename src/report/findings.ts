import { bytes, count, plural } from "../base/human.js";
import { shellWord } from "../base/printable.js";
import { NORMAL_EXIT } from "../check/finding.js";
import { EXIT_PATHS } from "../dio/exits.js";
import type { Finding, Reproducer, Stats, Sweep } from "../stats/stats.js";
import { joined } from "./assumptions.js";
import { type Block, type Cell, labelled, type Verdict } from "./document.js";

export function placeText(
  { first_file, first_line }: Pick<Finding, "first_file" | "first_line">,
  fileNames: readonly string[],
): string {
  const file = fileNames.length > 1 || first_file > 0 ? `${fileNames[first_file] ?? `file ${first_file + 1}`}, ` : "";
  return `${file}line ${first_line}`;
}

export function findingTitle({ kind, site, exit }: Finding): string {
  return `${kind} ${kind === "leak" ? "of pages taken in" : "in"} ${site}${exit === NORMAL_EXIT ? "" : `, on ${exit}`}`;
}

export function damageText({
  kind,
  pages,
  distinct_pages,
  stranded_bytes,
  lower_bound,
  count: times,
  found_by,
}: Finding): string {
  const atLeast = lower_bound ? "at least " : "";
  const extent = joined(
    [
      pages > 0 &&
        (kind === "lost-read" ? plural(pages, "page") : `${plural(pages, "pin or reference", "pins or references")}`),
      distinct_pages > 0 && `on ${atLeast}${plural(distinct_pages, "distinct page")}`,
    ],
    " ",
  );
  return joined([
    extent,
    stranded_bytes > 0 && `${atLeast}${bytes(stranded_bytes)} stranded`,
    found_by === "sweep" ? `at ${plural(times, "fault point")}` : `in ${plural(times, "I/O")}`,
  ]);
}

/** Shell lines that write a reproducer's files and run it. They work however they are indented. */
export function reproducerScript({ trace, files, command }: Reproducer): string[] {
  const writes = Object.entries({ "repro.csv": trace, ...files }).flatMap(([name, text]) => {
    const rows = text.trimEnd().split("\n");
    return [`printf '%s\\n' \\`, ...rows.map((row) => `  ${shellWord(row)} \\`), `  > ${shellWord(name)}`];
  });
  return [...writes, command];
}

function exitText(exit: string): string {
  const summary = Object.entries(EXIT_PATHS).find(([name]) => name === exit)?.[1].summary;
  return summary ? `${exit}: ${summary}` : "no error path: the I/O went the ordinary way";
}

export function findingRows(finding: Finding, fileNames: readonly string[]): [string, Cell][] {
  const { kind, site, first_release, found_by } = finding;
  return [
    ["What", finding.detail],
    ["Extent", { text: damageText(finding), tone: "bad" }],
    ...labelled(
      "Released",
      kind === "over-release" ? [`first in ${first_release ?? "its owner's hands"}`, `again in ${site}`] : [],
    ),
    ["Exit", exitText(finding.exit)],
    [
      "First at",
      `${placeText(finding, fileNames)}${found_by === "sweep" ? ", with a fault injected by the sweep" : ""}`,
    ],
  ];
}

export function findingBlocks(findings: readonly Finding[], fileNames: readonly string[]): Block[] {
  return findings.flatMap((finding, at): Block[] => [
    { kind: "heading", text: `Finding ${at + 1} of ${findings.length}: ${findingTitle(finding)}` },
    { kind: "facts", rows: findingRows(finding, fileNames) },
    ...(finding.reproducer ? [{ kind: "code", lines: reproducerScript(finding.reproducer) } satisfies Block] : []),
  ]);
}

export function leftOutText({ left_out: { points, shapes, ios_past_shape_limit, first_line } }: Sweep): string {
  const parts = joined(
    [
      points > 0 && `${plural(points, "fault point")} in ${plural(shapes, "shape")} (raise --budget)`,
      ios_past_shape_limit > 0 && `${plural(ios_past_shape_limit, "I/O")} past the limit on shapes (narrow the trace)`,
    ],
    " and ",
  );
  return `${parts}; the first is on line ${first_line}`;
}

export function verdictOf({ findings, sweep, baseline, ios, shard }: Stats): Verdict {
  const hidden = baseline ? ` The baseline hid ${plural(baseline.hidden, "known finding")}.` : "";
  const cutShort =
    sweep && !sweep.complete
      ? ` The sweep was cut short: ${count(sweep.points_tried)} of ${plural(sweep.points, "fault point")} tried.`
      : "";
  if (findings.length > 0) {
    const kinds = [...new Set(findings.map(({ kind }) => kind))].join(", ");
    return { tone: "bad", text: `${plural(findings.length, "finding")}: ${kinds}.${cutShort}${hidden}` };
  }
  if (cutShort) return { tone: "warn", text: `Incomplete: no findings in what was tried.${cutShort}${hidden}` };
  if (baseline?.hidden) return { tone: "warn", text: `No new findings.${hidden}` };
  if (shard)
    return {
      tone: "warn",
      text: `No findings in shard ${shard.index}/${shard.count}. Merge all shards for the whole trace.`,
    };
  const scope = sweep
    ? `in the replay or at any of ${plural(sweep.points, "fault point")}`
    : `in ${plural(ios.total, "I/O")}`;
  const failed = ios.failed > 0 ? ` ${count(ios.failed)} failed, as on the modelled kernel.` : "";
  return { tone: "good", text: `Clean: no findings ${scope}.${failed}${hidden}` };
}

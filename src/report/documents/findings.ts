import { bytes, joined, plural } from "../../base/human.js";
import { shellWord } from "../../base/printable.js";
import { EXIT_PATHS, NORMAL_EXIT } from "../../model/exits.js";
import type { Finding, Reproducer } from "../../results/stats.js";
import { placeText } from "../../results/wording.js";
import { type Block, type Cell, labelled } from "../document.js";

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

function releasesOf({ site, first_release }: Finding): string[] {
  return first_release === null
    ? [`released by ${site}, though this I/O never took it`]
    : [`first released by ${first_release}`, `released again by ${site}`];
}

export function findingRows(finding: Finding, fileNames: readonly string[]): [string, Cell][] {
  const { kind, found_by } = finding;
  return [
    ["What", finding.detail],
    ["Extent", { text: damageText(finding), tone: "bad" }],
    ...labelled("Releases", kind === "over-release" ? releasesOf(finding) : []),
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

import { bytes, joined, plural, present } from "../../base/human.js";
import { shellWord } from "../../base/printable.js";
import { EXIT_PATHS } from "../../model/exits.js";
import { COUNTED_IN } from "../../results/known-findings.js";
import type { Finding, Reproducer } from "../../results/stats.js";
import { findingTitle, placeText, siteName } from "../../results/wording.js";
import { type Block, type Cell, labelled } from "../document.js";

const COUNTED_IN_PAGES = ["lost-read", "early-release", "use-after-free"];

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
        (COUNTED_IN_PAGES.includes(kind)
          ? plural(pages, "page")
          : `${plural(pages, "pin or reference", "pins or references")}`),
      distinct_pages > 0 &&
        !COUNTED_IN_PAGES.includes(kind) &&
        `on ${atLeast}${plural(distinct_pages, "distinct page")}`,
    ],
    " ",
  );
  return joined([
    extent,
    stranded_bytes > 0 && `${atLeast}${bytes(stranded_bytes)} stranded`,
    `${found_by === "sweep" ? "at" : "in"} ${plural(times, ...COUNTED_IN[found_by])}`,
  ]);
}

/** Shell lines that write a reproducer's files and run it. They work however they are indented. */
export function reproducerScript({ trace, files, command, c_command }: Reproducer): string[] {
  const writes = Object.entries({ "repro.csv": trace, ...files }).flatMap(([name, text]) => {
    const rows = text.trimEnd().split("\n");
    return [`printf '%s\\n' \\`, ...rows.map((row) => `  ${shellWord(row)} \\`), `  > ${shellWord(name)}`];
  });
  return [...writes, ...present([command, c_command])];
}

function exitText(exit: string): string {
  const summary = Object.entries(EXIT_PATHS).find(([name]) => name === exit)?.[1].summary;
  return summary ? `${exit}: ${summary}` : "no error path: the I/O completed normally";
}

function releasesOf(finding: Finding): string[] {
  const site = siteName(finding, finding.site);
  return finding.first_release === null
    ? [`released by ${site}, though this I/O never took it`]
    : [`first released by ${siteName(finding, finding.first_release)}`, `released again by ${site}`];
}

function originRow(finding: Finding, fileNames: readonly string[]): [string, Cell] {
  if (finding.kernels) return ["Kernels", finding.kernels.join(", ")];
  const injected = finding.found_by === "sweep" ? ", with a fault injected by the sweep" : "";
  return ["First at", `${placeText(finding, fileNames)}${injected}`];
}

/** A real kernel does not say which path it took, or who released a page. */
function bootedRows(finding: Finding, fileNames: readonly string[]): [string, Cell][] {
  const { detail, exit, behaves_like: like, confirmed, first_line } = finding;
  return [
    ["What", detail],
    ["Extent", { text: damageText(finding), tone: "bad" }],
    ["Exit", `by the model, ${exitText(exit)}`],
    ["Like", like ? `the model with ${like}` : "no built-in patch"],
    ...labelled("First at", first_line > 0 ? [placeText(finding, fileNames)] : []),
    ...labelled("Again", confirmed ? [] : ["it did not recur, so the batch below is not shrunk and may not show it"]),
  ];
}

export function findingRows(finding: Finding, fileNames: readonly string[]): [string, Cell][] {
  if (finding.found_by === "boot") return bootedRows(finding, fileNames);
  return [
    ["What", finding.detail],
    ["Extent", { text: damageText(finding), tone: "bad" }],
    ...labelled("Releases", finding.kind === "over-release" ? releasesOf(finding) : []),
    ...labelled(
      "Exit",
      present([exitText(finding.exit), finding.other_exits && `also on ${finding.other_exits.join(", ")}`]),
    ),
    originRow(finding, fileNames),
  ];
}

export function findingBlocks(findings: readonly Finding[], fileNames: readonly string[]): Block[] {
  return findings.flatMap((finding, at): Block[] => [
    { kind: "heading", text: `Finding ${at + 1} of ${findings.length}: ${findingTitle(finding)}` },
    { kind: "facts", rows: findingRows(finding, fileNames) },
    ...(finding.console ? [{ kind: "code", lines: finding.console } satisfies Block] : []),
    ...(finding.reproducer ? [{ kind: "code", lines: reproducerScript(finding.reproducer) } satisfies Block] : []),
  ]);
}

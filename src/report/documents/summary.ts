import type { WorstIo } from "../../analysis/explain/explain.js";
import type { Run } from "../../analysis/replay/run.js";
import { roundedUp } from "../../base/histogram.js";
import { bytes, count, decimal, joined, meaningOf, type Optional, percent, plural, present } from "../../base/human.js";
import { CAPTURED } from "../../input/config/captured.js";
import { type Sections, sectionsOf } from "../../model/counters.js";
import { ERROR_RULES } from "../../model/exits.js";
import { FILE_EVENTS } from "../../model/fs/file-system.js";
import { MERGE_REFUSALS } from "../../model/queue/request.js";
import type { Group, Stats, TraceMatches } from "../../results/stats.js";
import { placeText } from "../../results/wording.js";
import { type Block, type Chart, labelled, type Page, type Row } from "../document.js";
import { configRows, traceRows } from "./assumptions.js";
import { bootRows, differingBlocks, modelRows } from "./boot.js";
import { findingBlocks } from "./findings.js";

/** Up to this many distinct values, a histogram shows each. */
const MAX_EXACT_BARS = 8;
const MAX_SHOWN_GROUPS = 30;

/** `worstIos` are there only for a page with room for pictures. */
export interface ReportedRun extends Run {
  worstIos?: WorstIo[] | undefined;
}

const nonZeroCounts = (counts: Record<string, number>): [string, number][] =>
  Object.entries(counts)
    .filter(([, times]) => times > 0)
    .sort((a, b) => b[1] - a[1]);

function histogram(
  title: string,
  counts: Record<string, number>,
  exact: boolean,
  label: (value: number) => string,
): Chart {
  const entries = Object.entries(counts).map(([value, times]): [number, number] => [Number(value), times]);
  const asIs = exact && entries.length <= MAX_EXACT_BARS;
  const bars = [...(asIs ? entries : roundedUp(entries))].sort((a, b) => a[0] - b[0]);
  return { title, bars: bars.map(([value, times]) => [`${asIs ? "" : "≤ "}${label(value)}`, times]) };
}

function histogramsOf({ requests }: Stats): Chart[] {
  return [
    histogram("Request size", requests.sizes, requests.sizes_exact, bytes),
    histogram("Segments per request", requests.segment_counts, requests.segment_counts_exact, count),
  ].filter(({ bars }) => bars.length > 0);
}

function matchText(what: string, matches: TraceMatches["results"] | undefined, differing = 0): Optional {
  const fitted = Object.values(matches?.fitted ?? {}).reduce((sum, ios) => sum + ios, 0);
  if (matches === undefined || matches.predicted + fitted + differing === 0) return null;
  const counts = joined([
    `${count(matches.predicted)} as predicted`,
    fitted > 0 && `${count(fitted)} fitted`,
    differing > 0 && `${count(differing)} different`,
  ]);
  return `${what}, I/O by I/O: ${counts}`;
}

function capturedRows(stats: Stats): Row[] {
  const { merges, splits, requests, ios, evidence, config } = stats;
  const { captured } = stats.trace;
  const models = { requests: requests.total, merges: merges.total, splits: splits.total, segments: requests.segments };
  const pairs = Object.entries(models).filter(([name]) => name in captured);
  const model = config.device_name === CAPTURED ? "fitted model" : "model";
  const text = joined([
    ...pairs.map(([name, total]) => `${plural(captured[name], name.slice(0, -1))} (${model} ${count(total)})`),
    captured.sync_calls > 0 &&
      `of ${plural(captured.sync_calls, "I/O")} with a result, ${count(captured.sync_failed)} failed (${model} ${count(ios.failed)}) and ${count(captured.sync_short)} were short (${model} ${count(ios.short)}); they returned ${bytes(captured.sync_returned_bytes)}`,
  ]);
  return labelled(
    "Captured",
    present([
      text,
      matchText("results", evidence?.results, stats.mismatches?.total),
      matchText("splits and merges", evidence?.requests, stats.request_mismatches?.total),
    ]),
  );
}

export function pagesRow({ pages }: Stats): Row {
  const text = joined([
    `${count(pages.acquired)} acquired, ${count(pages.released)} released, at most ${count(pages.peak_held)} held`,
    pages.registered > 0 && `${count(pages.registered)} still held by registered buffers`,
    pages.leaked > 0 && `${count(pages.leaked)} leaked`,
    pages.over_released > 0 && `${count(pages.over_released)} over-released`,
    pages.stranded_bytes > 0 && `${pages.lower_bound ? "at least " : ""}${bytes(pages.stranded_bytes)} stranded`,
  ]);
  return ["Pages", pages.leaked + pages.over_released + pages.stranded_bytes > 0 ? { text, tone: "bad" } : text];
}

export function iosRow({ ios }: Stats): Row {
  const { fua = 0, preflush = 0 } = ios;
  const written = joined([
    bytes(ios.write_bytes),
    fua > 0 && `${count(fua)} with FUA`,
    preflush > 0 && `${count(preflush)} with a preflush`,
  ]);
  const kinds = `${plural(ios.reads, "read")} (${bytes(ios.read_bytes)}), ${plural(ios.writes, "write")} (${written})`;
  return [
    "I/Os",
    `${count(ios.total)}: ${kinds}; ${count(ios.completed)} completed, ${count(ios.short)} short, ${count(ios.failed)} failed`,
  ];
}

/** The counts that depend on a layout which was only assumed. */
function rangeRows({ stats, layoutShift }: Run): Row[] {
  if (layoutShift === "given up")
    return [["Range", "not counted, as too few batches repeat: run again with --memory contiguous"]];
  if (layoutShift === undefined) return [];
  const figuresOf = ({ requests, splits, merges, bios }: Stats | Sections): [string, number][] =>
    Object.entries({
      requests: requests.total,
      segments: requests.segments,
      splits: splits.total,
      merges: merges.total,
      bios: bios.total,
      bvecs: bios.bvecs,
    });
  const shifts = figuresOf(sectionsOf(layoutShift)).map(([, shift]) => shift);
  const ranges = joined(
    figuresOf(stats).map(
      ([name, total], at) => shifts[at] !== 0 && `${count(total)} to ${count(total + shifts[at])} ${name}`,
    ),
  );
  return ranges ? [["Range", `from scattered to contiguous memory: ${ranges}`]] : [];
}

function figureRows(run: Run): Row[] {
  const { stats, fileNames } = run;
  const { ios, bios, splits, merges, requests } = stats;
  const causes = nonZeroCounts(splits.causes).map(([cause, times]) => `${count(times)} by ${cause}`);
  const unplugged = requests.unplugged > 1 ? `; ${plural(requests.unplugged, "request")} had no plug to merge in` : "";
  const rules = Object.entries(ios.error_rules).sort((a, b) => b[1].count - a[1].count);
  return [
    iosRow(stats),
    ...labelled(
      "Errors",
      ios.failed === 0
        ? []
        : [
            {
              text: nonZeroCounts(ios.errors)
                .map(([error, times]) => `${count(times)} ${error}`)
                .join(", "),
              tone: "warn",
            },
            ...rules.map(
              ([rule, tally]) =>
                `${count(tally.count)} ${rule}: ${meaningOf(ERROR_RULES, rule)} (first: ${placeText(tally, fileNames)})`,
            ),
          ],
    ),
    [
      "Bios",
      `${count(bios.total)}, with ${plural(bios.bvecs, "bvec")} after ${plural(bios.page_merges, "page merge")}${bios.same_page_merges > 0 ? ` (${count(bios.same_page_merges)} within a page)` : ""}`,
    ],
    ["Splits", joined([count(splits.total), causes.join(", ")], ": ")],
    ...labelled("Merges", [
      `${count(merges.total)}, a rate of ${percent(merges.rate)}${unplugged}`,
      ...nonZeroCounts(merges.refused).map(
        ([cause, times]) => `${count(times)} refused, ${cause}: ${meaningOf(MERGE_REFUSALS, cause)}`,
      ),
    ]),
    [
      "Requests",
      `${count(requests.total)}, with ${plural(requests.segments, "segment")}${requests.total > 0 ? ` (${decimal(requests.segments / requests.total, 1)} each)` : ""}`,
    ],
    ...rangeRows(run),
    ...labelled(
      "Disks",
      (stats.disks ?? []).map(
        (disk) =>
          `${disk.name}: ${plural(disk.requests, "request")} (${bytes(disk.bytes)}), ${plural(disk.segments, "segment")}, ${plural(disk.splits, "split")}, ${plural(disk.merges, "merge")}`,
      ),
    ),
    ...labelled(
      "File",
      nonZeroCounts(stats.file_events ?? {}).map(
        ([event, times]) => `${count(times)} ${event}: ${meaningOf(FILE_EVENTS, event)}`,
      ),
    ),
    ...capturedRows(stats),
    pagesRow(stats),
    ...modelRows(stats),
  ];
}

function groupBlocks(groups: readonly Group[] | undefined, by = "group"): Block[] {
  if (groups === undefined) return [];
  const shown = groups.slice(0, MAX_SHOWN_GROUPS);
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

function causeCharts({ splits, merges }: Stats): Chart[] {
  const charts = [
    { title: "Splits, by limit", bars: nonZeroCounts(splits.causes) },
    { title: "Merges refused, by cause", bars: nonZeroCounts(merges.refused) },
  ];
  return charts.filter(({ bars }) => bars.length > 0);
}

/** The charts of several runs, with charts of the same kind side by side. */
export function pairedCharts(runs: readonly Stats[], labels: readonly string[]): Chart[] {
  const charts = runs.map((stats) => [...histogramsOf(stats), ...causeCharts(stats)]);
  return [...new Set(charts.flat().map(({ title }) => title))].flatMap((title) =>
    charts.map((own, at) => ({
      title: `${title}: ${labels[at]}`,
      bars: own.find((chart) => chart.title === title)?.bars ?? [],
    })),
  );
}

/** Charts, the timeline and the worst I/Os. */
export function pictureBlocks({ stats, timeline, worstIos = [] }: ReportedRun): [charts: Block[], worst: Block[]] {
  const worst = worstIos.flatMap(({ io, result_text, causes, drawing }): Block[] => [
    {
      kind: "text",
      text: `Line ${io.line}: ${io.api} ${io.op} of ${bytes(io.length)}. Result: ${result_text}.${causes.length > 0 ? ` Limited by ${causes.join(", ")}.` : ""}`,
    },
    { kind: "drawing", drawing },
  ]);
  return [
    [
      { kind: "charts", charts: [...histogramsOf(stats), ...causeCharts(stats)] },
      { kind: "timeline", points: timeline },
    ],
    worst.length > 0 ? [{ kind: "heading", text: "The worst I/Os" }, ...worst] : [],
  ];
}

export function titleOf(command: string, fileNames: readonly string[]): string {
  const more = fileNames.length > 2 ? ` and ${fileNames.length - 1} more files` : "";
  return `bioreplay ${command} ${(more ? fileNames.slice(0, 1) : fileNames).join(" ")}${more}`.trimEnd();
}

export function summaryPage(run: ReportedRun, groupsBy?: string): Page {
  const { stats, fileNames } = run;
  const [charts, worst] = run.worstIos
    ? pictureBlocks(run)
    : [[{ kind: "charts", charts: histogramsOf(stats) } satisfies Block], []];
  return {
    title: titleOf("run", fileNames),
    blocks: [
      { kind: "facts", rows: [...bootRows(stats), ...configRows(stats.config), ...traceRows(stats)] },
      { kind: "facts", rows: figureRows(run) },
      ...groupBlocks(stats.groups, groupsBy),
      ...charts,
      ...findingBlocks(stats.findings, fileNames),
      ...differingBlocks(stats.boot),
      ...worst,
    ],
  };
}

import { type Page, verdictCell } from "../report/document.js";
import { warningsOf } from "../report/documents/assumptions.js";
import type { ReportedRun } from "../report/documents/summary.js";
import { renderHtml } from "../report/render/html.js";
import { renderMarkdown } from "../report/render/markdown.js";
import { renderText } from "../report/render/text.js";
import { unacceptedIn, withBaseline } from "../results/known-findings.js";
import { loadStats } from "../results/saved.js";
import type { Stats } from "../results/stats.js";
import { runVerdict, withVerdict } from "../results/verdict/run.js";
import { fails, strictly, type Verdict } from "../results/verdict/verdict.js";
import { EXIT, type Flags } from "./invocation.js";
import { isStdout, withOutput } from "./output.js";
import { clearProgress, painter, say, warn } from "./terminal.js";

/** A result in each form that its command offers. */
export interface Report {
  json: unknown;
  /** null for a command that judges nothing. */
  verdict: Verdict | null;
  page(): Page;
  junit?(verdict: Verdict): string;
  sarif?(verdict: Verdict): Promise<object>;
}

/** JSON.stringify escapes only the first 32 control characters; a terminal or viewer acts on more. */
function renderJson(value: unknown): string {
  const escapeUnits = (character: string): string =>
    character
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join("");
  return `${JSON.stringify(value, null, 2).replace(/[\x7f-\x9f\p{Cf}\u2028\u2029]/gu, escapeUnits)}\n`;
}

async function render({ format = "text", output }: Flags, report: Report): Promise<string> {
  const { verdict } = report;
  if (format === "json") return renderJson(report.json);
  if (format === "sarif") return renderJson(verdict && (await report.sarif?.(verdict)));
  if (format === "junit") return (verdict && report.junit?.(verdict)) ?? "";
  const document = { ...report.page(), verdict };
  if (format === "html") return renderHtml(document);
  if (format === "markdown") return renderMarkdown(document);
  return renderText(document, isStdout(output) ? await painter() : undefined);
}

/** Writes the report, and returns the exit code. A reader that leaves early does not change it. */
export async function emit(flags: Flags, report: Report): Promise<number> {
  const verdict = flags.strict && report.verdict ? strictly(report.verdict) : report.verdict;
  const text = await render(flags, { ...report, verdict });
  clearProgress();
  try {
    await withOutput(flags.output, (write) => write(text));
  } catch (error) {
    if (verdict) say(`the report is lost, but its verdict is: ${verdictCell(verdict).text}`);
    throw error;
  }
  return verdict && fails(verdict) ? EXIT.finding : EXIT.done;
}

/** Reads the baseline first, so that a bad one costs no replay. Then reports the run's findings against it. */
export async function emitRun(
  flags: Flags,
  replay: () => Promise<ReportedRun>,
  reportOf: (run: ReportedRun) => Omit<Report, "json" | "verdict">,
): Promise<number> {
  const baseline: Stats | null = flags.baseline === undefined ? null : await loadStats(flags.baseline);
  if (baseline && unacceptedIn(baseline).length > 0) {
    warn(
      `${flags.baseline}: it was saved with --baseline, so the findings that were new then are not accepted; to accept them, save it without`,
    );
  }
  const run = await replay();
  const stats = baseline ? withVerdict(withBaseline(run.stats, baseline)) : run.stats;
  if (flags.saveDevice !== undefined)
    await withOutput(flags.saveDevice, (write) => write(renderJson(stats.config.device)));
  for (const warning of warningsOf(stats)) warn(warning);
  return emit(flags, { json: stats, verdict: runVerdict(stats, run.fileNames), ...reportOf({ ...run, stats }) });
}

import { warningsOf } from "../report/assumptions.js";
import type { Document } from "../report/document.js";
import { renderJson } from "../report/json.js";
import type { ReportedRun } from "../report/summary.js";
import { renderText } from "../report/text.js";
import { loadStats } from "../stats/saved.js";
import { type Stats, withBaseline } from "../stats/stats.js";
import { EXIT, type Flags } from "./invocation.js";
import { isStdout, PipeClosed, withOutput } from "./output.js";
import { clearProgress, painter, warn } from "./terminal.js";

/** A result in each form that its command offers. */
export interface Report {
  json: unknown;
  document(): Document;
  junit?(): string;
  sarif?(): object;
}

async function render({ format = "text", output }: Flags, report: Report): Promise<string> {
  if (format === "json") return renderJson(report.json);
  if (format === "sarif") return renderJson(report.sarif?.());
  if (format === "junit") return report.junit?.() ?? "";
  if (format === "html") return (await import("../report/html.js")).renderHtml(report.document());
  if (format === "markdown") return (await import("../report/markdown.js")).renderMarkdown(report.document());
  return renderText(report.document(), isStdout(output) ? await painter() : undefined);
}

/** Writes the report, and returns the exit code. A reader that leaves early does not change it. */
export async function emit(flags: Flags, report: Report, failed: boolean): Promise<number> {
  const text = await render(flags, report);
  clearProgress();
  try {
    await withOutput(flags.output, (write) => write(text));
  } catch (error) {
    if (!(error instanceof PipeClosed)) throw error;
  }
  return failed ? EXIT.finding : EXIT.done;
}

/** Reads the baseline first, so that a bad one costs no replay. Then reports the run's findings against it. */
export async function emitRun(
  flags: Flags,
  replay: () => Promise<ReportedRun>,
  reportOf: (run: ReportedRun) => Omit<Report, "json">,
): Promise<number> {
  const baseline: Stats | null = flags.baseline === undefined ? null : await loadStats(flags.baseline);
  const run = await replay();
  const stats = baseline ? withBaseline(run.stats, baseline) : run.stats;
  for (const warning of warningsOf(stats)) warn(warning);
  return emit(flags, { json: stats, ...reportOf({ ...run, stats }) }, stats.findings.length > 0);
}

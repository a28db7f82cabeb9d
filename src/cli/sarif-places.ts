import { fileChunks, statOf } from "../base/files.js";
import { portablePath } from "../base/paths.js";
import { lineStarts } from "../input/bytes/lines.js";
import type { SarifPlace } from "../report/render/sarif.js";
import type { Finding } from "../results/stats.js";
import { userPatchesOf } from "./files-used.js";
import type { Flags } from "./invocation.js";
import { warn } from "./terminal.js";

const MAX_LINE_BYTES = 65536;

/** At least 1, since a region cannot be empty. */
function charactersOn(path: string, line: number): number {
  const stat = statOf(path);
  if (!stat?.isFile()) return 1;
  let [startBytes, at] = [0, 1];
  for (const position of line > 1 ? lineStarts(path, { startBytes: 0, endBytes: stat.size }) : []) {
    startBytes = position;
    if (++at === line) break;
  }
  const [text = ""] = fileChunks(path, MAX_LINE_BYTES, { startBytes, endBytes: stat.size });
  return Math.max(1, text.toString().split(/[\r\n]/, 1)[0].length);
}

/** Each file's path from the repository's root, or null if git does not track it. Empty outside a repository. */
async function trackedNames(paths: readonly string[]): Promise<Map<string, string | null>> {
  const { spawnSync } = await import("node:child_process");
  const git = (...args: string[]): string | null => {
    const { status, stdout } = spawnSync("git", ["--literal-pathspecs", ...args], { encoding: "utf8" });
    return status === 0 ? stdout : null;
  };
  if (git("rev-parse", "--show-toplevel") === null) return new Map();
  return new Map(paths.map((path) => [path, git("ls-files", "--full-name", "-z", "--", path)?.split("\0")[0] || null]));
}

/** In GitHub Actions, the workflow that is running. */
function workflowFile(): string | undefined {
  return /\/(\.github\/workflows\/[^@]+)@/.exec(process.env.GITHUB_WORKFLOW_REF ?? "")?.[1];
}

/**
 * Where SARIF shows each finding. GitHub shows only a file that git tracks, which a recording is not: its findings go
 * to the top of a tracked patch, or else of the workflow.
 */
export async function sarifPlaces(
  fileNames: readonly string[],
  flags: Flags,
): Promise<(finding: Finding) => SarifPlace> {
  const { sarifLocation: asked } = flags;
  const patches = userPatchesOf(flags);
  const tracked = await trackedNames([...fileNames, ...patches, ...(asked === undefined ? [] : [asked])]);
  const isInRepository = tracked.size > 0 || fileNames.length + patches.length === 0;
  return ({ first_file, first_line }) => {
    const trace: string | undefined = fileNames[first_file];
    const preferred = trace ?? patches[0] ?? "repro.csv";
    const fallback = (): string | undefined => patches.find((patch) => tracked.get(patch)) ?? workflowFile();
    const path = asked ?? (isInRepository && !tracked.get(preferred) ? fallback() : undefined) ?? preferred;
    if (tracked.get(path) === null)
      warn(`git does not track ${path}, so GitHub cannot show its findings; name a tracked file with --sarif-location`);
    const line = path === trace ? Math.max(1, first_line) : 1;
    const origin = trace && path !== trace ? `${portablePath(trace)}, line ${first_line}` : undefined;
    return { path: tracked.get(path) ?? portablePath(path), line, characters: charactersOn(path, line), origin };
  };
}

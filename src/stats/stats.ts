import { FINDING_KINDS, type FindingKind } from "../check/finding.js";
import type { Config } from "../settings/model.js";
import type { TimeSpan, TraceSummary } from "../trace/summary.js";

export const STATS_FORMAT = "bioreplay-stats";
export const STATS_VERSION = 1;

/** The smallest trace that was found to show a finding. Save `trace` as repro.csv, and each of `files`; then run `command`. */
export interface Reproducer {
  trace: string;
  files: Record<string, string>;
  command: string;
}

export interface Finding {
  kind: FindingKind;
  /** For a leak, where the pages were taken. For a bad release, where they were released. */
  site: string;
  /** The exit path that the pages went down, or `completion`. */
  exit: string;
  /** For an over-release, the release before the one at `site`. */
  first_release: string | null;
  detail: string;
  found_by: "replay" | "sweep";
  /** I/Os that showed it or, in the sweep, fault points. */
  count: number;
  /** References and pins concerned. */
  pages: number;
  distinct_pages: number;
  stranded_bytes: number;
  /** Whether the two figures above stopped at their cap. */
  lower_bound: boolean;
  /** Which of the trace's files `first_line` is in, from 0. */
  first_file: number;
  first_line: number;
  reproducer: Reproducer | null;
}

export interface RuleTally {
  count: number;
  first_file: number;
  first_line: number;
}

export interface Sweep {
  /** Whether every fault point of every shape was tried. */
  complete: boolean;
  shapes: number;
  points: number;
  points_tried: number;
  tried: { page: number; alloc: number; request: number };
  /** `first_line` is that of the first I/O that was not swept in full. */
  left_out: { points: number; shapes: number; ios_past_shape_limit: number; first_line: number | null };
  /** How often each error path was taken, in the replay and the sweep. */
  paths_reached: Record<string, number>;
  paths_not_reached: string[];
}

/** Frames with a weight each, and the weight of pages that belong to one I/O alone. */
export interface SavedPageSet {
  own: number;
  pfns: number[];
  weights: number[];
}

export interface SavedPageSets {
  distinct: SavedPageSet;
  stranded: SavedPageSet;
}

/** What `merge` needs beyond the figures. */
export interface Shard {
  index: number;
  count: number;
  /** `bytes`: each part read only its own lines, and numbers them from 1. Otherwise each read the whole trace. */
  cut: "bytes" | "batches" | "whole";
  /** A fingerprint of the trace and of how it was read. */
  input: string;
  lines: number;
  times: TimeSpan | null;
  devices: string[];
  leaked: SavedPageSets;
  /** In the order of `findings`. */
  findings: SavedPageSets[];
}

/** The result of a replay. docs/stats.md describes each key. */
export interface Stats {
  format: typeof STATS_FORMAT;
  version: typeof STATS_VERSION;
  config: Config;
  trace: TraceSummary;
  ios: {
    total: number;
    reads: number;
    writes: number;
    read_bytes: number;
    write_bytes: number;
    largest_bytes: number;
    completed: number;
    short: number;
    failed: number;
    errors: Record<string, number>;
    error_rules: Record<string, RuleTally>;
    faults: number;
    faults_without_effect: number;
  };
  bios: { total: number; bvecs: number; page_merges: number; same_page_merges: number };
  splits: { total: number; causes: Record<string, number> };
  merges: { total: number; rate: number; refused: Record<string, number> };
  requests: {
    total: number;
    segments: number;
    unplugged: number;
    sizes: Record<string, number>;
    sizes_exact: boolean;
    segment_counts: Record<string, number>;
    segment_counts_exact: boolean;
  };
  pages: {
    acquired: number;
    released: number;
    leaked: number;
    over_released: number;
    peak_held: number;
    stranded_bytes: number;
    leaked_distinct: number;
    lower_bound: boolean;
    registered: number;
    refused_registrations: number;
    dirtied: number;
  };
  findings: Finding[];
  sweep?: Sweep;
  /** With --baseline: the findings that it accepted. */
  baseline?: { hidden: number; findings: Finding[] };
  shard?: Shard;
}

export function mergeRate(merges: number, requests: number): number {
  return merges === 0 ? 0 : merges / (merges + requests);
}

/** What makes two findings the same one, in any two runs. */
export function findingKey({
  kind,
  site,
  exit,
  first_release,
}: Pick<Finding, "kind" | "site" | "exit" | "first_release">): string {
  return `${kind}|${site}|${exit}|${first_release ?? ""}`;
}

const KINDS = Object.keys(FINDING_KINDS);

/** Corruption before loss, and then the most memory. */
export function worstFirst(a: Finding, b: Finding): number {
  return (
    KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) ||
    b.stranded_bytes - a.stranded_bytes ||
    b.pages - a.pages ||
    (findingKey(a) < findingKey(b) ? -1 : 1)
  );
}

/** Those that a baseline hid included. */
export function allFindings({ findings, baseline }: Stats): Finding[] {
  return [...findings, ...(baseline?.findings ?? [])];
}

/** Moves the findings that `known` has out of the way. */
export function withBaseline(stats: Stats, known: Stats): Stats {
  const accepted = new Set(allFindings(known).map(findingKey));
  const hidden = stats.findings.filter((finding) => accepted.has(findingKey(finding)));
  return {
    ...stats,
    findings: stats.findings.filter((finding) => !hidden.includes(finding)),
    baseline: { hidden: hidden.length, findings: hidden },
  };
}

import { FINDING_KINDS } from "../check/finding.js";
import { parseNote } from "../input/saved-notes.js";
import type { Note } from "../workload/notes.js";
import type { parseStats } from "./schema.js";

export const STATS_FORMAT = "bioreplay-stats";
export const STATS_VERSION = 1;

/** Raise it whenever a sweep of the same input would pick other workloads or faults. */
export const SWEEP_REVISION = 2;

/** The values of `verdict`. The first that applies is given. */
export const STATUSES = ["findings", "disagrees", "incomplete", "clean"] as const;

/** The result of a replay, as schema.ts defines it. docs/stats.md describes each key. */
export type Stats = Exclude<ReturnType<typeof parseStats>, string>;

export type Finding = Stats["findings"][number];
export type Reproducer = NonNullable<Finding["reproducer"]>;
export type RuleTally = Stats["ios"]["error_rules"][string];
export type Sweep = NonNullable<Stats["sweep"]>;
export type Boot = NonNullable<Stats["boot"]>;
export type KnownBugHit = NonNullable<Stats["known_bugs"]>[number];
export type DiskFigures = NonNullable<Stats["disks"]>[number];
export type Mismatches = NonNullable<Stats["mismatches"]>;
export type RequestMismatches = NonNullable<Stats["request_mismatches"]>;
export type Differences = Pick<Stats, "evidence" | "mismatches" | "request_mismatches">;
export type TraceMatches = NonNullable<Stats["evidence"]>;
export type Group = NonNullable<Stats["groups"]>[number];
export type Shard = NonNullable<Stats["shard"]>;
export type SavedPageSets = Shard["leaked"];
export type SavedPageSet = SavedPageSets["distinct"];

export const GROUP_KEYS = ["file", "thread", "site", "device"] as const;
export type GroupKey = (typeof GROUP_KEYS)[number];

export function worstGroupsFirst(a: Group, b: Group): number {
  return b.failed - a.failed || b.requests - a.requests || b.splits - a.splits || (a.name < b.name ? -1 : 1);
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

/** Whether there was no trace. Many generated I/Os are meant to fail, and none has a line. */
export function hasGeneratedWorkloads({ trace }: Pick<Stats, "trace">): boolean {
  return trace.format === "none";
}

/** A caller may hand in stats that were saved with only the sentences. */
export function configNotesOf({ notes, device_notes = [] }: Stats["config"]): Note[] {
  return notes ?? device_notes.map(parseNote);
}

/** Includes the findings that a baseline hid. */
export function allFindings({ findings, baseline }: Stats): Finding[] {
  return [...findings, ...(baseline?.findings ?? [])];
}

/** Puts the lists that depend on the trace last, as in the schema, so that merged shards match a whole run. */
export function inSchemaOrder({
  file_notes,
  not_modelled,
  unchecked_features,
  ...rest
}: Stats["config"]): Stats["config"] {
  const lists = Object.entries({ file_notes, not_modelled, unchecked_features });
  return { ...rest, ...Object.fromEntries(lists.filter(([, list]) => list !== undefined)) };
}

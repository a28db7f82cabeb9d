import { increment, sortedCounts } from "../base/counts.js";
import { Histogram } from "../base/histogram.js";
import { present } from "../base/human.js";
import { SECTOR_BYTES } from "../base/units.js";
import { sumFingerprints } from "../input/fingerprint.js";
import { durationOf, noteFigures, notesOf, nothingToReplay, type TraceSummary } from "../input/summary.js";
import type { Note } from "../workload/notes.js";
import { Damage } from "./page-set.js";
import { checkedParts, type Part } from "./shard-set.js";
import {
  type Finding,
  findingKey,
  type Group,
  inSchemaOrder,
  type KnownBugHit,
  type Mismatches,
  mergeRate,
  type RuleTally,
  type Stats,
  type TraceMatches,
  worstFirst,
  worstGroupsFirst,
} from "./stats.js";
import { withVerdict } from "./verdict/run.js";

/** The first section with every number replaced by the sum over all. A figure that a section lacks has no sum. */
function sumNumbers<Section extends object>(sections: readonly Section[]): Section {
  const entries = Object.entries(sections[0]).flatMap(([key, sample]) => {
    const values = sections.map((section) => section[key as keyof Section]);
    if (values.includes(undefined as Section[keyof Section])) return [];
    return [[key, typeof sample === "number" ? (values as number[]).reduce((sum, value) => sum + value) : sample]];
  });
  return Object.fromEntries(entries);
}

function sumCounts(tables: readonly Record<string, number>[]): Record<string, number> {
  const sums = new Map<string, number>();
  for (const [key, value] of tables.flatMap(Object.entries<number>)) increment(sums, key, value);
  return sortedCounts(sums);
}

/** Keeps the causes of all parts, in order: a recording may reach a stack only in a later part. */
function sumCauses(tables: readonly Record<string, number>[]): Record<string, number> {
  const none = Object.fromEntries(tables.flatMap(Object.keys).map((cause) => [cause, 0]));
  return sumNumbers(tables.map((table) => ({ ...none, ...table })));
}

function mergeHistograms(
  tables: readonly [Record<string, number>, boolean][],
  unit: number,
): [Record<string, number>, boolean] {
  const histogram = new Histogram();
  histogram.rounded = tables.some(([, exact]) => !exact);
  for (const [table] of tables)
    for (const [value, times] of Object.entries(table)) histogram.add(Math.ceil(Number(value) / unit), times);
  return [histogram.toRecord(unit), !histogram.rounded];
}

function mergeConfigs(parts: readonly Part[]): Stats["config"] {
  const config = { ...parts[0].config };
  for (const key of ["file_notes", "not_modelled"] as const) {
    const all = [...new Set(parts.flatMap((part) => part.config[key] ?? []))];
    if (all.length > 0) config[key] = all;
  }
  const unchecked = [...new Set(parts.flatMap((part) => part.config.unchecked_features ?? []))].sort();
  return unchecked.length === 0 ? config : { ...config, kernel_evidence: "source", unchecked_features: unchecked };
}

function mergeNotes(parts: readonly Part[]): Note[] {
  const notes: Note[] = [];
  forEachPart(parts, ({ trace }, linesBefore) => {
    for (const note of notesOf(trace))
      notes.push(note.place ? { ...note, place: { ...note.place, line: note.place.line + linesBefore } } : note);
  });
  return notes;
}

function mergeTraces(parts: readonly Part[]): TraceSummary {
  const traces = parts.map(({ trace }) => trace);
  if (parts[0].shard.cut !== "bytes") return traces[0];
  const spans = parts.flatMap(({ shard }) => shard.times ?? []);
  const stepsBetweenShards = spans.filter((span, at) => at > 0 && span.first < spans[at - 1].last).length;
  const whole = {
    ...spans[0],
    least: Math.min(...spans.map(({ least }) => least)),
    most: Math.max(...spans.map(({ most }) => most)),
  };
  const sum = sumNumbers(traces);
  return {
    ...sum,
    ...noteFigures(mergeNotes(parts)),
    skipped: sumCounts(traces.map(({ skipped }) => skipped)),
    captured: sumCounts(traces.map(({ captured }) => captured)),
    devices: new Set(parts.flatMap(({ shard }) => shard.devices)).size,
    duration_seconds: durationOf(spans.length > 0 ? whole : null),
    time_steps_back: sum.time_steps_back + stepsBetweenShards,
    ...(sum.fingerprint && { fingerprint: sumFingerprints(present(traces.map(({ fingerprint }) => fingerprint))) }),
  };
}

/** Calls `visit` with each part and the number of lines before it. */
export function forEachPart<T extends Stats>(
  parts: readonly T[],
  visit: (part: T, linesBefore: number, at: number) => void,
): void {
  let linesBefore = 0;
  for (const [at, part] of parts.entries()) {
    visit(part, linesBefore, at);
    if (part.shard?.cut === "bytes") linesBefore += part.shard.lines;
  }
}

function mergeErrorRules(parts: readonly Part[]): Record<string, RuleTally> {
  const rules = new Map<string, RuleTally>();
  forEachPart(parts, ({ ios }, linesBefore) => {
    for (const [rule, tally] of Object.entries(ios.error_rules)) {
      const earlier = rules.get(rule) ?? { ...tally, count: 0, first_line: tally.first_line + linesBefore };
      rules.set(rule, { ...earlier, count: earlier.count + tally.count });
    }
  });
  return sortedCounts(rules);
}

/** Keeps the first hit of each bug. */
function mergeKnownBugs(parts: readonly Part[]): KnownBugHit[] {
  const hits = new Map<string, KnownBugHit>();
  forEachPart(parts, ({ known_bugs = [] }, linesBefore) => {
    for (const hit of known_bugs)
      if (!hits.has(hit.name)) hits.set(hit.name, { ...hit, first_line: (hit.first_line ?? 0) + linesBefore });
  });
  return [...hits.values()];
}

/** Sums the counts of all parts. The other fields come from the first part with a mismatch. */
function mergeMismatches<Found extends Mismatches>(
  parts: readonly Part[],
  pick: (part: Part) => Found | undefined,
): Found | undefined {
  const all: Found[] = [];
  let iosBefore = 0;
  forEachPart(parts, (part, linesBefore) => {
    const found = pick(part);
    const firstIo = found?.first_io && { first_io: found.first_io + iosBefore };
    if (found) all.push({ ...found, first_line: found.first_line + linesBefore, ...firstIo });
    iosBefore += part.ios.total;
  });
  if (all.length === 0) return undefined;
  const [{ first_file, first_line, first_io }] = all;
  return { ...sumNumbers(all), first_file, first_line, ...(first_io && { first_io }) };
}

function mergeEvidence(parts: readonly Part[]): Pick<Stats, "evidence"> {
  const all = parts.flatMap(({ evidence }) => evidence ?? []);
  const sum = (what: keyof TraceMatches): TraceMatches["results"] => ({
    ...sumNumbers(all.map((evidence) => evidence[what])),
    fitted: sumCounts(all.map((evidence) => evidence[what].fitted)),
  });
  return all.length > 0 ? { evidence: { results: sum("results"), requests: sum("requests") } } : {};
}

function mergeGroups(parts: readonly Part[]): Pick<Stats, "groups"> {
  if (parts.some(({ groups }) => groups === undefined)) return {};
  const sums = new Map<string, Group>();
  for (const group of parts.flatMap(({ groups = [] }) => groups)) {
    const earlier = sums.get(group.name);
    sums.set(group.name, earlier ? sumNumbers([earlier, group]) : group);
  }
  return { groups: [...sums.values()].sort(worstGroupsFirst) };
}

function mergeFindings(parts: readonly Part[]): Finding[] {
  const groups = new Map<string, { finding: Finding; damage: Damage }>();
  forEachPart(parts, ({ findings, shard }, linesBefore) => {
    findings.forEach((found, at) => {
      const group = groups.get(findingKey(found)) ?? {
        finding: { ...found, count: 0, pages: 0, first_line: found.first_line + linesBefore },
        damage: new Damage(),
      };
      groups.set(findingKey(found), group);
      group.finding.count += found.count;
      group.finding.pages += found.pages;
      group.damage.load(shard.findings[at]);
    });
  });
  return [...groups.values()].map(({ finding, damage }) => ({ ...finding, ...damage.figures() })).sort(worstFirst);
}

function mergePages(parts: readonly Part[]): Stats["pages"] {
  const damage = new Damage();
  let leakedBefore = 0;
  let peak = 0;
  for (const { pages, shard } of parts) {
    damage.load(shard.leaked);
    // What earlier parts leaked is still held while this one runs.
    peak = Math.max(peak, leakedBefore + pages.peak_held);
    leakedBefore += pages.leaked;
  }
  const { distinct_pages, ...figures } = damage.figures();
  return {
    ...sumNumbers(parts.map(({ pages }) => pages)),
    ...figures,
    peak_held: peak,
    leaked_distinct: distinct_pages,
  };
}

/** Adds the stats of all shards of a run into exactly the stats of the whole run. */
export function mergeShards(
  all: readonly Stats[],
  names: readonly string[] = all.map((_, at) => `part ${at + 1}`),
): Stats {
  const parts = checkedParts(all, names);
  const each = <T>(pick: (part: Part) => T): T[] => parts.map(pick);
  const { format, version } = parts[0];
  const trace = mergeTraces(parts);
  if (trace.memory_events === 0 && parts.every(({ ios }) => ios.total === 0)) throw nothingToReplay(trace);
  const merges = sumNumbers(each((part) => part.merges));
  const requests = sumNumbers(each((part) => part.requests));
  [requests.sizes, requests.sizes_exact] = mergeHistograms(
    each((part) => [part.requests.sizes, part.requests.sizes_exact]),
    SECTOR_BYTES,
  );
  [requests.segment_counts, requests.segment_counts_exact] = mergeHistograms(
    each((part) => [part.requests.segment_counts, part.requests.segment_counts_exact]),
    1,
  );
  const steps = parts.flatMap((part) => (part.steps ? [part.steps] : []));
  const knownBugs = mergeKnownBugs(parts);
  const mismatches = mergeMismatches(parts, (part) => part.mismatches);
  const requestMismatches = mergeMismatches(parts, (part) => part.request_mismatches);
  const fileEvents = parts.flatMap((part) => (part.file_events ? [part.file_events] : []));
  const disks = parts[0].disks?.map((_, at) => sumNumbers(parts.flatMap((part) => part.disks?.[at] ?? [])));
  return withVerdict({
    format,
    version,
    config: inSchemaOrder(mergeConfigs(parts)),
    trace,
    ios: {
      ...sumNumbers(each((part) => part.ios)),
      largest_bytes: Math.max(...each((part) => part.ios.largest_bytes)),
      errors: sumCounts(each((part) => part.ios.errors)),
      error_rules: mergeErrorRules(parts),
    },
    bios: sumNumbers(each((part) => part.bios)),
    splits: { ...sumNumbers(each((part) => part.splits)), causes: sumCauses(each((part) => part.splits.causes)) },
    merges: {
      ...merges,
      rate: mergeRate(merges.total, requests.total),
      refused: sumCounts(each((part) => part.merges.refused)),
    },
    requests,
    pages: mergePages(parts),
    findings: mergeFindings(parts),
    ...(disks && { disks }),
    ...(fileEvents.length > 0 &&
      (fileEvents.length === parts.length || parts[0].config.recorded) && { file_events: sumCounts(fileEvents) }),
    ...mergeEvidence(parts),
    ...(mismatches && { mismatches }),
    ...(requestMismatches && { request_mismatches: requestMismatches }),
    ...mergeGroups(parts),
    ...(knownBugs.length > 0 && { known_bugs: knownBugs }),
    ...(steps.length === parts.length && { steps: sumNumbers(steps) }),
  });
}

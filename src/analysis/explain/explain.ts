import { InputError } from "../../base/errors.js";
import { checkWhole } from "../../base/quantity.js";
import { configOf, configUsing } from "../../engine/config.js";
import { type BuiltSystem, type LoadedSystem, loadSystem, systemOfRow } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { Options } from "../../input/config/options.js";
import { type Intake, UNREAD_REASONS } from "../../input/intake.js";
import { noteFeatures } from "../../kernels/evidence.js";
import type { Feature } from "../../model/kernel.js";
import type { Differences, Stats } from "../../results/stats.js";
import { batchOf, type Call } from "../../workload/call.js";
import { batchFitterFor } from "../evidence/fit/batch-fitter.js";
import { TraceEvidence } from "../evidence/trace-evidence.js";
import { injectorFor } from "../replay/fault-rate.js";
import { type Hooks, openReader, readAll, surveyTrace } from "../replay/feed.js";
import { KnownBugWatch } from "../replay/known-bugs.js";
import type { WorstIos } from "../replay/worst-ios.js";
import { type Alternative, alternativesFor, type Excerpt } from "../what-if/alternatives.js";
import { barriersAmong } from "../what-if/rebatchers.js";
import { describeIo, type IoDescription } from "./describe.js";
import { type FoundLine, LineFinder, type ReplayState } from "./line-finder.js";

const STEPS_PER_FUNCTION = 24;

export interface ExplainOptions extends Options {
  line: number;
  /** Which I/O on the line, from 1, if it has several. */
  nth?: number;
  allSteps?: boolean;
}

interface IoSummary {
  line: number;
  op: string;
  api: string;
  offset: number;
  length: number;
}

export interface Explanation extends IoDescription, Pick<Stats, "known_bugs">, Differences {
  format: "bioreplay-explain";
  version: 1;
  config: Stats["config"];
  io: IoSummary & { device: string; batch_size: number; ios_on_line: number };
  /** How often the I/O's batch ran each step that a patch replaces. */
  patched_steps: Record<string, number>;
  /** Skipped before the I/O's neighbours had been read. */
  malformed_lines: number;
  alternatives: Alternative[];
}

/** One of the worst I/Os of a run, with its drawing. */
export interface WorstIo extends Pick<IoDescription, "result_text" | "causes" | "drawing"> {
  score: number;
  io: IoSummary;
}

function summaryOf({ line, op, api, offsetBytes, lengthBytes }: Call): IoSummary {
  return { line, op, api: api ?? "sync", offset: offsetBytes, length: lengthBytes };
}

export function drawWorstIos({ ranked }: WorstIos): WorstIo[] {
  return ranked.map(({ score, batch, row, system }) => {
    const { result_text, causes, drawing } = describeIo(system, batch, row);
    return { score, io: summaryOf(batch[row]), result_text, causes, drawing };
  });
}

/** Reads the trace as far as the line and its neighbours. */
async function findLine(
  inputs: readonly InputOrSource[],
  options: ExplainOptions,
  system: LoadedSystem,
  hooks: Hooks,
): Promise<[FoundLine, Intake]> {
  const { line } = options;
  const injector = injectorFor(system);
  const finder = new LineFinder(line, system);
  const fitter = batchFitterFor(system, (batch) => {
    if (finder.add(injector?.inject(batch) ?? batch)) reader.intake.done = true;
  });
  const reader = openReader(inputs, options, fitter.add);
  await readAll(reader, hooks);
  fitter.finish();
  reader.requireIo();
  const found = finder.finish();
  if (found) return [found, reader.intake];
  const { nearestLine } = finder;
  throw new InputError(
    `line ${line} is not a read or write${nearestLine ? `; the nearest is line ${nearestLine}` : ""}`,
    nearestLine ? "Give --line one that is replayed." : "The trace has only memory events.",
    { file: reader.intake.fileNames[0] },
  );
}

/** False for a read or write on another of a recording's disks. */
const sharesDisk = (call: Call, other: Call): boolean =>
  !other.movesData || other.recorded?.disk === call.recorded?.disk;

/** The I/O's neighbours on its disk, and the barriers of all disks. */
function excerptAround(call: Call, { batches, beforeNeighbours }: FoundLine, system: BuiltSystem): Excerpt {
  const onDisk = [beforeNeighbours.registrations, ...batches]
    .map((calls) => calls.flatMap((other) => (sharesDisk(call, other) ? other : barriersAmong([other]))))
    .filter(({ length }) => length > 0);
  return { system, batches: onDisk, ownIndex: onDisk.findIndex((calls) => calls.includes(call)) };
}

/** Where the model differs from what the trace shows of `call`, which is one of `calls`. */
function mismatchesOf(system: BuiltSystem, calls: readonly Call[], call: Call): Differences {
  if (call.observed === null) return {};
  const evidence = new TraceEvidence({ only: call });
  evidence.see(new ModelEngine(system, { checks: false }).run(batchOf(calls)), system, 0);
  return evidence.figures();
}

export async function explain(
  given: readonly InputOrSource[],
  options: ExplainOptions,
  hooks: Hooks = {},
): Promise<Explanation> {
  const { line, nth = 1 } = options;
  checkWhole("--line", line, 1, Number.MAX_SAFE_INTEGER);
  const { inputs, ...survey } = await surveyTrace(given, options);
  const system = await loadSystem(options, { ...hooks, ...survey });
  const [found, intake] = await findLine(inputs, options, system, hooks);
  const onLine = found.batch.filter((call) => call.line === line && call.movesData);
  checkWhole("--nth", nth, 1, onLine.length);
  const call = onLine[nth - 1];
  const batch = found.batch.filter((other) => sharesDisk(call, other));
  const { registrations } = found.beforeBatch;
  const own = systemOfRow(system, call);
  const systemAt = ({ files }: ReplayState): BuiltSystem => (own === system ? { ...system, files } : own);
  const atBatch = systemAt(found.beforeBatch);
  const config = own === system ? system.config : await configOf(own, system.config.fault_rate);
  const maxSteps = options.allSteps ? Number.POSITIVE_INFINITY : STEPS_PER_FUNCTION;
  const description = describeIo(atBatch, batch, batch.indexOf(call), registrations, maxSteps);
  const features = new Set<Feature>();
  noteFeatures(batchOf([...registrations, ...batch]), description.file_events, features);
  const patchedSteps = system.stepCounts.byStep();
  const knownBugs = new KnownBugWatch(atBatch);
  const alone = batchOf([call]);
  knownBugs.see(alone, new ModelEngine(atBatch).run(alone));
  const { skipped } = intake.summary();
  return {
    format: "bioreplay-explain",
    version: 1,
    config: configUsing({ ...system, ...own, config }, features, system.files?.standsInFor(call.deviceName) ?? false),
    io: {
      ...summaryOf(call),
      device: intake.devices.names[call.device],
      batch_size: batch.length,
      ios_on_line: onLine.length,
    },
    ...description,
    patched_steps: patchedSteps,
    ...knownBugs.figures(),
    ...mismatchesOf(atBatch, [...registrations, ...batch], call),
    malformed_lines: UNREAD_REASONS.reduce((sum, reason) => sum + (skipped[reason] ?? 0), 0),
    alternatives: alternativesFor(excerptAround(call, found, systemAt(found.beforeNeighbours)), description.causes),
  };
}

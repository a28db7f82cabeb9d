import { InputError } from "../../base/errors.js";
import { checkWhole } from "../../base/quantity.js";
import { configOf, configUsing } from "../../engine/config.js";
import type { Engine } from "../../engine/engine.js";
import { type BuiltSystem, loadSystem, systemOfRow } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { Options } from "../../input/config/options.js";
import { UNREAD } from "../../input/intake.js";
import { noteFeatures } from "../../kernels/evidence.js";
import { Targets } from "../../model/fs/targets.js";
import type { Feature } from "../../model/kernel.js";
import type { Differences, Stats } from "../../results/stats.js";
import { type Batch, batchOf, type Call, copyBatch } from "../../workload/call.js";
import { inletFor } from "../evidence/inlet.js";
import { RequestMismatchLog } from "../evidence/requests.js";
import { MismatchLog } from "../evidence/results.js";
import { injectorFor } from "../replay/fault-rate.js";
import { drain, type Hooks, openFeed, surveyTrace } from "../replay/feed.js";
import { KnownBugWatch } from "../replay/known-bugs.js";
import type { WorstIos } from "../replay/worst-ios.js";
import { type Alternative, alternativesFor, type IoContext } from "../what-if/alternatives.js";
import { type Story, storyOf } from "./story.js";

/** On each side of the I/O, batching is tried with as many whole batches as fit in this many rows. */
const NEIGHBOUR_ROWS = 16;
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

export interface Explanation extends Story, Pick<Stats, "known_bugs">, Differences {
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
export interface WorstIo extends Pick<Story, "result_text" | "causes" | "drawing"> {
  score: number;
  io: IoSummary;
}

function summaryOf({ line, op, api, offsetBytes, lengthBytes }: Call): IoSummary {
  return { line, op, api: api ?? "sync", offset: offsetBytes, length: lengthBytes };
}

export function drawWorstIos({ ranked }: WorstIos): WorstIo[] {
  return ranked.map(({ score, batch, row, system }) => {
    const { result_text, causes, drawing } = storyOf(system, batch, row);
    return { score, io: summaryOf(batch[row]), result_text, causes, drawing };
  });
}

/** Watches batches go by until it has the one with the line, and its neighbours. */
class ContextFinder {
  context: IoContext | null = null;
  /** The line of the I/O nearest to the one asked for. */
  nearestLine: number | undefined;
  private readonly recent: Call[][] = [];
  private rowsAfter = 0;
  private registered: Call[] = [];
  private readonly targets: Targets;
  private readonly engine: Engine;

  constructor(
    private readonly line: number,
    private readonly system: BuiltSystem,
  ) {
    this.targets = new Targets(system);
    this.engine = new ModelEngine(system, { targets: this.targets, thorough: false });
  }

  /** The system with its files as they were before the I/O's batch. */
  systemFor({ neighbourhood }: IoContext): BuiltSystem {
    this.targets.settle();
    return { ...this.system, files: this.targets.filesBefore(neighbourhood.flat()) };
  }

  /** Returns whether it has seen enough. */
  see(batch: Batch): boolean {
    const { line, recent } = this;
    const calls = copyBatch(batch);
    if (this.context) {
      this.rowsAfter += calls.length;
      if (this.rowsAfter < NEIGHBOUR_ROWS) this.context.neighbourhood.push(calls);
      return this.rowsAfter >= NEIGHBOUR_ROWS;
    }
    for (const call of calls.filter((each) => each.movesData)) {
      if (Math.abs(call.line - line) < Math.abs((this.nearestLine ?? Number.POSITIVE_INFINITY) - line))
        this.nearestLine = call.line;
    }
    const row = calls.findIndex((call) => call.line === line && call.movesData);
    if (row >= 0) this.context = { batch: calls, row, neighbourhood: [...recent, calls], prelude: this.registered };
    const registrations = calls.filter(({ op }) => op === "register" || op === "unregister");
    const changesFiles = row < 0 && this.targets.mayChange(batch);
    if (registrations.length > 0 || changesFiles) {
      const outcome = this.system.stepCounts.uncounted(() =>
        this.engine.run(changesFiles ? batch : batchOf(registrations)),
      );
      this.registered = [...outcome.registered.values()];
    }
    recent.push(calls);
    while (recent.reduce((rows, { length }) => rows + length, 0) > NEIGHBOUR_ROWS) recent.shift();
    return false;
  }
}

/** Without the I/O of a recording's other disks. */
function onItsDisk({ batch, neighbourhood, prelude }: IoContext, call: Call): IoContext {
  const isNear = (other: Call): boolean => !other.movesData || other.recorded?.disk === call.recorded?.disk;
  const near = neighbourhood.map((calls) => calls.filter(isNear));
  const own = near[neighbourhood.indexOf(batch)];
  return { batch: own, row: own.indexOf(call), neighbourhood: near.filter(({ length }) => length > 0), prelude };
}

function mismatchesOf(system: BuiltSystem, { prelude, batch, row }: IoContext): Differences {
  const call = batch[row];
  if (call.realResult === "" && call.captured === null) return {};
  const [results, requests] = [new MismatchLog(), new RequestMismatchLog()];
  const outcome = new ModelEngine(system, { checks: false }).run(batchOf([...prelude, ...batch]));
  for (const io of outcome.ios.inUse()) if (io.call === call) results.see(io, system);
  requests.see(outcome, system, undefined, call);
  return { ...results.figures(), ...requests.figures() };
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
  const injector = injectorFor(system);
  const finder = new ContextFinder(line, system);
  const inlet = inletFor(system, (batch) => {
    if (finder.see(injector?.inject(batch) ?? batch)) reader.intake.done = true;
  });
  const reader = openFeed(inputs, options, inlet.add);
  await drain(reader, hooks);
  inlet.finish();
  reader.requireIo();
  const { intake } = reader;
  if (finder.context === null) {
    const { nearestLine } = finder;
    throw new InputError(
      `line ${line} is not a read or write${nearestLine ? `; the nearest is line ${nearestLine}` : ""}`,
      nearestLine ? "Give --line one that is replayed." : "The trace has only memory events.",
      { file: intake.fileNames[0] },
    );
  }
  const onLine = finder.context.batch.filter((call) => call.line === line && call.movesData);
  checkWhole("--nth", nth, 1, onLine.length);
  const call = onLine[nth - 1];
  const context = onItsDisk(finder.context, call);
  const { batch, prelude } = context;
  const own = systemOfRow(system, call);
  const then = own === system ? finder.systemFor(context) : own;
  const config = own === system ? system.config : await configOf(own, system.config.fault_rate);
  const story = storyOf(
    then,
    batch,
    context.row,
    prelude,
    options.allSteps ? Number.POSITIVE_INFINITY : STEPS_PER_FUNCTION,
  );
  const features = new Set<Feature>();
  noteFeatures(batchOf([...prelude, ...batch]), story.file_events, features);
  const patchedSteps = system.stepCounts.byStep();
  const knownBugs = new KnownBugWatch(then);
  const alone = batchOf([call]);
  knownBugs.see(alone, new ModelEngine(then).run(alone));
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
    ...story,
    patched_steps: patchedSteps,
    ...knownBugs.figures(),
    ...mismatchesOf(then, context),
    malformed_lines: UNREAD.reduce((sum, reason) => sum + (skipped[reason] ?? 0), 0),
    alternatives: alternativesFor(then, context, story.causes),
  };
}

import { InputError } from "../base/errors.js";
import { type Batch, batchOf, type Call, copyBatch } from "../dio/call.js";
import { Machine } from "../dio/machine.js";
import { drain, type Hooks, openFeed } from "../replay/feed.js";
import type { Replayer } from "../replay/replayer.js";
import { type Config, loadModel } from "../settings/model.js";
import type { Options } from "../settings/options.js";
import { checkWhole } from "../trace/options.js";
import type { InputOrSource } from "../trace/source.js";
import { type Alternative, alternativesFor, type Scene } from "./alternatives.js";
import { type Story, tell } from "./story.js";

/** On each side of the I/O, batching is tried with as many whole batches as fit in this many rows. */
const NEIGHBOUR_ROWS = 16;
const STEPS_PER_FUNCTION = 24;

export interface ExplainOptions extends Options {
  line: number;
  /** Which I/O on the line, from 1, if it has several. */
  nth?: number;
  allSteps?: boolean;
}

export interface IoSummary {
  line: number;
  op: string;
  api: string;
  offset: number;
  length: number;
}

export interface Explanation extends Story {
  format: "bioreplay-explain";
  version: 1;
  config: Config;
  io: IoSummary & { device: string; batch_size: number; ios_on_line: number };
  alternatives: Alternative[];
}

/** One of the worst I/Os of a run. */
export interface Portrait extends Pick<Story, "result_text" | "causes" | "drawing"> {
  score: number;
  io: IoSummary;
}

function summaryOf({ line, op, api, offsetBytes, lengthBytes }: Call): IoSummary {
  return { line, op, api: api ?? "sync", offset: offsetBytes, length: lengthBytes };
}

export function portraitsOf({ worst, model }: Replayer): Portrait[] {
  return worst.specimens.map(({ score, batch, row }) => {
    const { result_text, causes, drawing } = tell(model.setup, batch, row);
    return { score, io: summaryOf(batch[row]), result_text, causes, drawing };
  });
}

/** Watches batches go by until it has the one with the line, and its neighbours. */
class SceneFinder {
  scene: Scene | null = null;
  /** The line of the I/O nearest to the one asked for. */
  nearestLine: number | undefined;
  private readonly recent: Call[][] = [];
  private rowsAfter = 0;

  constructor(
    private readonly line: number,
    private readonly registrar: Machine,
  ) {}

  /** Returns whether it has seen enough. */
  see(batch: Batch): boolean {
    const { line, recent, registrar } = this;
    const calls = copyBatch(batch);
    if (this.scene) {
      this.rowsAfter += calls.length;
      if (this.rowsAfter < NEIGHBOUR_ROWS) this.scene.neighbourhood.push(calls);
      return this.rowsAfter >= NEIGHBOUR_ROWS;
    }
    for (const call of calls.filter((each) => each.movesData)) {
      if (Math.abs(call.line - line) < Math.abs((this.nearestLine ?? Number.POSITIVE_INFINITY) - line))
        this.nearestLine = call.line;
    }
    const row = calls.findIndex((call) => call.line === line && call.movesData);
    if (row >= 0)
      this.scene = { batch: calls, row, neighbourhood: [...recent, calls], prelude: registrar.registered.calls };
    const registrations = calls.filter(({ op }) => op === "register" || op === "unregister");
    if (registrations.length > 0) registrar.run(batchOf(registrations));
    recent.push(calls);
    while (recent.reduce((rows, { length }) => rows + length, 0) > NEIGHBOUR_ROWS) recent.shift();
    return false;
  }
}

export async function explain(
  inputs: readonly InputOrSource[],
  options: ExplainOptions,
  hooks: Hooks = {},
): Promise<Explanation> {
  const { line, nth = 1 } = options;
  checkWhole("--line", line, 1, Number.MAX_SAFE_INTEGER);
  const { setup, config } = await loadModel(options, hooks.watch);
  const finder = new SceneFinder(line, new Machine(setup));
  const reader = openFeed(inputs, options, (batch) => {
    if (finder.see(batch)) reader.intake.done = true;
  });
  await drain(reader, hooks);
  reader.requireIo();
  const { intake } = reader;
  if (finder.scene === null) {
    const remedy = finder.nearestLine
      ? `The nearest is on line ${finder.nearestLine}.`
      : "The trace has only memory events.";
    throw new InputError("no read or write that is replayed stands here", remedy, { file: intake.fileNames[0], line });
  }
  const { batch, prelude } = finder.scene;
  const onLine = batch.filter((call) => call.line === line && call.movesData);
  checkWhole("--nth", nth, 1, onLine.length);
  const call = onLine[nth - 1];
  const scene = { ...finder.scene, row: batch.indexOf(call) };
  const story = tell(
    setup,
    batch,
    scene.row,
    prelude,
    options.allSteps ? Number.POSITIVE_INFINITY : STEPS_PER_FUNCTION,
  );
  return {
    format: "bioreplay-explain",
    version: 1,
    config,
    io: {
      ...summaryOf(call),
      device: intake.devices.names[call.device],
      batch_size: batch.length,
      ios_on_line: onLine.length,
    },
    ...story,
    alternatives: alternativesFor(setup, scene, story.causes),
  };
}

import type { InputOrSource } from "../../input/bytes/source.js";
import type { Options } from "../../input/config/options.js";
import { COST_FIGURES, type Cost } from "../../results/cost.js";
import type { Stats } from "../../results/stats.js";
import type { Hooks } from "../replay/feed.js";
import { type Run, runWhole } from "../replay/run.js";
import { Advisor, type Assessment, bestFirst } from "./advisor.js";
import { suggestionsFor } from "./suggestions.js";

const SHOWN_FILES = 5;

type Figures = Record<`${keyof Cost}_${"before" | "after"}`, number>;

/** A suggestion that helps, as JSON has it. */
export interface Advice extends Figures {
  change: string;
  /** The files that gain most, and how many gain. */
  files: string[];
  file_count: number;
  /** The first lines that gain. */
  lines: number[];
}

export interface AdviceReport extends Omit<Stats, "format"> {
  format: "bioreplay-advice";
  advice: Advice[];
  /** What was replayed, and did not help. */
  no_gain: string[];
}

export interface AdvisedRun extends Run {
  advice: Advice[];
  noGain: string[];
}

function adviceFrom({ suggestion, before, after, files, lines }: Assessment): Advice {
  const figures = COST_FIGURES.flatMap((figure) => [
    [`${figure}_before`, before[figure]],
    [`${figure}_after`, after[figure]],
  ]);
  return {
    change: suggestion.text,
    ...Object.fromEntries(figures),
    files: files.slice(0, SHOWN_FILES),
    file_count: files.length,
    lines,
  };
}

/** Replays a trace as it is and, in the same reading, with each suggestion. */
export async function advise(
  inputs: readonly InputOrSource[],
  options: Options,
  hooks: Hooks = {},
): Promise<AdvisedRun> {
  const advisor = new Advisor(suggestionsFor);
  const { stats, fileNames } = await runWhole(
    inputs,
    options,
    { ...hooks, wantsPictures: false },
    (batch, outcome, { system }) => advisor.add(batch, outcome, system),
  );
  const assessments = bestFirst(advisor.finish());
  return {
    stats,
    fileNames,
    timeline: [],
    advice: assessments.filter(({ helps }) => helps).map(adviceFrom),
    noGain: assessments.filter(({ helps }) => !helps).map(({ suggestion }) => suggestion.text),
  };
}

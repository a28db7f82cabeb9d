import type { Violation } from "../../check/finding.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { IoOutcome } from "../../engine/outcome.js";
import { withOwnNames } from "../../kernels/function-names.js";
import type { FileEvent } from "../../model/fs/file-system.js";
import type { System } from "../../model/system.js";
import { batchOf, type Call } from "../../workload/call.js";
import type { Drawing } from "./drawing.js";
import { resultText } from "./phrases.js";
import { type Step, StepLog } from "./step-log.js";

export interface IoDescription {
  steps: Step[];
  /** Steps left out, by function. */
  more_steps: Record<string, number>;
  /** Bytes, or a negative errno. */
  result: number;
  result_text: string;
  requests: number;
  segments: number;
  /** The limits that split it, or kept it from merging. */
  causes: string[];
  findings: Pick<Violation, "kind" | "site" | "exit" | "pages" | "detail">[];
  drawing: Drawing;
  /** What the file system did, in order. */
  file_events: FileEvent[];
}

/** Replays a batch and describes what became of one of its rows. `registrations` are run first. */
export function describeIo(
  system: System,
  batch: readonly Call[],
  row: number,
  registrations: readonly Call[] = [],
  maxPerFunction = 0,
): IoDescription {
  const log = new StepLog(batch[row], system, maxPerFunction);
  const engine = new ModelEngine(system, { listener: log });
  for (const call of registrations) engine.run(batchOf([call]));
  const { ios } = engine.run(batchOf(batch));
  const io = ios.inUse().find(({ call }) => call === batch[row]) as IoOutcome;
  const { steps, stepCounts, requests, segments, causes, drawing } = log;
  return {
    steps,
    more_steps: Object.fromEntries(
      [...stepCounts].filter(([, all]) => all > maxPerFunction).map(([name, all]) => [name, all - maxPerFunction]),
    ),
    result: io.result,
    result_text: resultText(io, system),
    requests,
    segments,
    causes: [...causes],
    findings: io.violations.map(({ kind, site, exit, pages, detail }) => ({
      kind,
      site,
      exit,
      pages,
      detail: withOwnNames(system.kernel, detail),
    })),
    drawing: drawing.finish(),
    file_events: log.fileEvents,
  };
}

import { InputError } from "../../base/errors.js";
import { cSourceOf } from "../../engine/qemu/c-source.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { Options } from "../../input/config/options.js";
import { CAVEAT } from "../../input/intake.js";
import type { TraceSummary } from "../../input/summary.js";
import { modelOf } from "./models.js";
import { isRefusal, targetNeeds } from "./reproducers.js";
import { modelOutcome, stage, systemFor } from "./stage.js";
import { traceTrials } from "./trace-trials.js";

/** `convert --to c`. The summary's assumptions say what the program does otherwise than the trace. */
export async function traceToC(
  inputs: readonly InputOrSource[],
  options: Options,
): Promise<{ source: string; summary: TraceSummary }> {
  const { trials, disks, system, summary } = await traceTrials(inputs, options, false, {});
  if (disks.length > 1)
    throw new InputError(
      "the recording has several disks, and a program takes one",
      "Choose a file with --only-device.",
    );
  const [disk] = disks;
  const model = modelOf(system, disk, {}, disk.wornAtBytes);
  const stagings = trials.map((trial) => stage(trial, model));
  const orders = stagings.map(({ order }) => order).filter(({ rows }) => rows.length > 0);
  if (orders.length === 0)
    throw new InputError("no system call issues any of this trace", "Give one with reads or writes.");
  const omitted = [...new Set(stagings.flatMap(({ omissions }) => omissions))].map(
    (what) => `${CAVEAT}left out: ${what}`,
  );
  const expectsProgress = orders.some((order) =>
    modelOutcome(order, systemFor(order, model))
      .ios.inUse()
      .some(({ result }) => !isRefusal(result)),
  );
  return {
    source: cSourceOf(orders, [...targetNeeds(orders, disk), ...omitted], expectsProgress),
    summary: { ...summary, assumptions: [...summary.assumptions, ...omitted] },
  };
}

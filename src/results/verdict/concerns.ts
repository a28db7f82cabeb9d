import { count, meaningOf, type Optional, plural } from "../../base/human.js";
import { FILE_RESIZED, MALFORMED, NOT_MODELLED, NOT_SEEN, notesAfter, QUOTED_ROWS } from "../../input/intake.js";
import { STEP_REACH } from "../../kernels/step-reach.js";
import type { Finding, Stats, Sweep } from "../stats.js";
import { findingTitle, growthText, leftOutText, placeText } from "../wording.js";
import { bootDisagreement, bootGaps } from "./boot.js";
import { systemGaps } from "./system.js";
import type { Concern } from "./verdict.js";

/** A capture's count of requests may differ from the model's by this share. */
const REQUEST_TOLERANCE = 0.01;

type Candidate = [subject: string, reason: Optional];

/** A concern for each candidate that has a reason. */
export function concernsAmong(state: Concern["state"], candidates: readonly Candidate[]): Concern[] {
  return candidates.flatMap(([subject, reason]) => (reason ? { subject, state, reason } : []));
}

/** A concern for each of these known findings that has grown. */
export function growthConcerns(known: readonly Finding[]): Concern[] {
  return concernsAmong(
    "worse",
    known.map((finding) => [`${findingTitle(finding)} has not grown`, growthText(finding)]),
  );
}

const resultText = (result: string): string => (/^\d+$/.test(result) ? plural(Number(result), "byte") : result);

/** Whether the I/Os had the results that the trace shows. */
export function realResults({ mismatches }: Pick<Stats, "mismatches">): Candidate {
  const subject = "the results that the trace shows";
  if (mismatches === undefined) return [subject, null];
  const { total, real, model, cause } = mismatches;
  const first = `${placeText(mismatches, [])}: ${resultText(real)}, and in the model ${resultText(model)}`;
  return [subject, `${plural(total, "I/O")} really had another result, first at ${first}. Likely cause: ${cause}.`];
}

function disagreements({ trace: { captured }, requests, ios, config, shard, mismatches }: Stats): Candidate[] {
  const results = realResults({ mismatches });
  if (shard || config.fault_rate > 0) return [results];
  const areAllShown = captured.sync_calls === ios.total;
  const returnedBytes = captured.sync_returned_bytes;
  const movedBytes = (ios.transferred_read_bytes ?? Number.NaN) + (ios.transferred_write_bytes ?? Number.NaN);
  return [
    [
      "as many requests as the capture shows",
      Math.abs(requests.total - captured.requests) > REQUEST_TOLERANCE * captured.requests &&
        `The capture shows ${plural(captured.requests, "request")}, and the model makes ${count(requests.total)}: check --device and the batching.`,
    ],
    results,
    // These two are for saved stats that have only the sums.
    [
      "as many failures as the trace shows",
      captured.failed === undefined &&
        (areAllShown ? (captured.sync_failed ?? 0) !== ios.failed : captured.sync_failed > ios.failed) &&
        `The trace shows ${plural(captured.sync_failed ?? 0, "failed call")}, and the model fails ${count(ios.failed)}: check --device and the buffers' addresses.`,
    ],
    [
      "as many bytes as the trace shows",
      captured.failed === undefined &&
        config.extents !== null &&
        (returnedBytes > movedBytes || (areAllShown && returnedBytes < movedBytes)) &&
        `The trace's calls returned ${count(returnedBytes)} bytes, and the model's ${count(movedBytes)}: check that --extents has the files as they then were.`,
    ],
  ];
}

function sweepGaps(sweep: Sweep): Candidate[] {
  const { combinations, patch_errors: errors } = sweep;
  return [
    ["every fault point tried", !sweep.complete && `The sweep was cut short: it left out ${leftOutText(sweep)}.`],
    [
      "every combination of faults tried",
      combinations &&
        combinations.tried < combinations.total &&
        `Only ${count(combinations.tried)} of ${plural(combinations.total, "combination")} of faults and orders were tried (raise --budget).`,
    ],
    [
      "a fault point to try",
      sweep.complete && sweep.points === 0 && "No I/O got as far as a fault point, so there was nothing to sweep.",
    ],
    [
      "a request to fail",
      sweep.complete &&
        sweep.points > 0 &&
        sweep.tried.request === 0 &&
        "No request reached the device, so no completion was checked.",
    ],
    ["no error from a patch", errors && `${plural(errors.shapes, "workload")} could not be run: ${errors.first}.`],
  ];
}

/** What any replay may have passed over: patched steps, and lines. `patches` is how many there are. */
export function replayGaps(steps: Record<string, number>, patches: number, malformedLines = 0): Concern[] {
  const hidden = patches > 1 ? ", and every later patch of it must call base" : "";
  return concernsAmong("unfinished", [
    ...Object.entries(steps).map(
      ([step, runs]): Candidate => [
        `the patched ${step} ran`,
        runs === 0 && `The patched ${step} never ran: it needs ${meaningOf(STEP_REACH, step)}${hidden}.`,
      ],
    ),
    ["every line read", malformedLines > 0 && `${plural(malformedLines, "malformed line")} skipped.`],
  ]);
}

function gaps({ sweep, shard, boot, ios, trace, config }: Stats): Candidate[] {
  const quotedRows = trace.skipped[QUOTED_ROWS];
  return [
    ...notesAfter(NOT_SEEN, trace.assumptions).map(
      (what): Candidate => ["all I/O captured", `The capture could not see ${what}.`],
    ),
    ...notesAfter(NOT_MODELLED, trace.assumptions).map(
      (what): Candidate => ["a model of what was recorded", `Not modelled: ${what}.`],
    ),
    [
      "every change to a file",
      config.extents !== null &&
        trace.assumptions.includes(FILE_RESIZED) &&
        "The program truncated, preallocated or appended to a file, which the extents do not follow.",
    ],
    ["no row hidden by a quote", quotedRows > 0 && `A quoted cell swallowed ${plural(quotedRows, "row")}.`],
    ...(sweep ? sweepGaps(sweep) : []),
    [
      "the whole trace",
      shard && shard.count > 1 && `This is shard ${shard.index}/${shard.count}: merge all shards for the whole trace.`,
    ],
    ["an I/O to check", !sweep && !shard && !boot && ios.total === 0 && "The trace has no read or write."],
  ];
}

/** All but its findings that keeps a run from being clean. */
export function concernsOf(stats: Stats): Concern[] {
  const { sweep, steps, config, trace } = stats;
  return [
    ...growthConcerns(stats.baseline?.findings ?? []),
    ...concernsAmong("disagreed", [...disagreements(stats), bootDisagreement(stats)]),
    ...concernsAmong("unfinished", [...gaps(stats), ...bootGaps(stats), ...systemGaps(stats, trace.devices)]),
    ...replayGaps((sweep ? sweep.steps : steps) ?? {}, config.patches.length, trace.skipped[MALFORMED]),
  ];
}

import { count, meaningOf, plural } from "../../base/human.js";
import { MALFORMED, QUOTED_ROWS } from "../../input/intake.js";
import { notesOf } from "../../input/summary.js";
import { STEP_REACH } from "../../kernels/step-counts.js";
import { type Note, noteText } from "../../workload/notes.js";
import { configNotesOf, type Finding, type Stats, type Sweep } from "../stats.js";
import { findingTitle, growthText, leftOutText } from "../wording.js";
import { bootDisagreement, bootGaps } from "./boot.js";
import { disagreements } from "./evidence.js";
import { systemGaps } from "./system.js";
import type { Candidate, Concern } from "./verdict.js";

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

/** What any replay may have missed: patched steps that never ran, and malformed lines. `patches` is the number of patches. */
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

function noteGap(note: Note, { extents }: Stats["config"]): Candidate[] {
  switch (note.effect) {
    case "not-seen":
      return [["all I/O captured", `Not seen: ${noteText(note)}.`]];
    case "not-modelled":
      return [["a model of what was recorded", `Not modelled: ${noteText(note)}.`]];
    case "outdates-extents":
      return [
        [
          "every change to a file",
          extents !== null &&
            "The program truncated, preallocated or appended to a file, so the given extents are out of date.",
        ],
      ];
    case "assumed":
    case "left-out":
    case "caveat":
      return [];
  }
}

function gaps({ sweep, shard, boot, ios, trace, config }: Stats): Candidate[] {
  const quotedRows = trace.skipped[QUOTED_ROWS];
  return [
    ...[...notesOf(trace), ...configNotesOf(config)].flatMap((note) => noteGap(note, config)),
    ["no row hidden by a quote", quotedRows > 0 && `A quoted cell swallowed ${plural(quotedRows, "row")}.`],
    ...(sweep ? sweepGaps(sweep) : []),
    [
      "the whole trace",
      shard && shard.count > 1 && `This is shard ${shard.index}/${shard.count}: merge all shards for the whole trace.`,
    ],
    ["an I/O to check", !sweep && !shard && !boot && ios.total === 0 && "The trace has no read or write."],
  ];
}

/** Everything other than its findings that keeps a run from being clean. */
export function concernsOf(stats: Stats): Concern[] {
  const { sweep, steps, config, trace } = stats;
  return [
    ...growthConcerns(stats.baseline?.findings ?? []),
    ...concernsAmong("disagreed", [...disagreements(stats), bootDisagreement(stats)]),
    ...concernsAmong("unfinished", [...gaps(stats), ...bootGaps(stats), ...systemGaps(stats, trace.devices)]),
    ...replayGaps((sweep ? sweep.steps : steps) ?? {}, config.patches.length, trace.skipped[MALFORMED]),
  ];
}

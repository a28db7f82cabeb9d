import { count, meaningOf, type Optional, percent, plural, present } from "../../base/human.js";
import { CAPTURED } from "../../input/config/captured.js";
import { notesOf } from "../../input/summary.js";
import { notesWith } from "../../workload/notes.js";
import { FITTED_INPUTS, isTolerated, TOLERATED_SHARE } from "../../workload/observed.js";
import type { Differences, Mismatches, RequestMismatches, Stats } from "../stats.js";
import { placeText } from "../wording.js";
import type { Candidate } from "./verdict.js";

// Whether the model did what the trace shows the real kernel doing.

const resultText = (result: string): string => (/^\d+$/.test(result) ? plural(Number(result), "byte") : result);

function firstText(found: Mismatches, textOf = (text: string): string => text): string {
  const { real, model, cause } = found;
  return `first at ${placeText(found, [])}: ${textOf(real)} in the real kernel, but ${textOf(model)} in the model. Likely cause: ${cause}.`;
}

function requestsText(found: RequestMismatches): string {
  const how = present([found.cut > 0 && "split", found.total > found.cut && "merged"]).join(" or ");
  return `${plural(found.total, "I/O was", "I/Os were")} ${how} differently, ${firstText(found)}`;
}

/** Every difference, with no tolerance. */
export function differences({ mismatches, request_mismatches: requests }: Differences): Candidate[] {
  return [
    [
      "the results that the trace shows",
      mismatches && `${plural(mismatches.total, "I/O")} had a different result, ${firstText(mismatches, resultText)}`,
    ],
    ["the requests that the capture shows", requests && requestsText(requests)],
  ];
}

const lacksEvents = ({ trace }: Stats): boolean => notesWith("not-seen", notesOf(trace)).length > 0;

/**
 * Why a difference is tolerated, if it is. A few merges may differ through timing, and any number if events are missing.
 * A different split means a different limit, so only a few of the split I/Os may differ, and only if the limits were fitted
 * or the capture has no requests to show where it was cut off.
 */
function toleranceReason({ total, cut, split_ios }: RequestMismatches, stats: Stats): Optional {
  const { requests, ios_with_requests: ios } = stats.trace.captured;
  const maySplitsDiffer = stats.config.device_name === CAPTURED || ios === undefined;
  const areSplitsAlike = cut === 0 || (maySplitsDiffer && isTolerated(cut, split_ios ?? stats.splits.total));
  if (areSplitsAlike && isTolerated(total, requests ?? ios ?? stats.ios.total))
    return `Within the ${percent(TOLERATED_SHARE)} that is allowed`;
  return cut === 0 && lacksEvents(stats) && "Perhaps because events are missing";
}

/** The differences that make the verdict `disagrees`. */
export function differencesIn(stats: Stats): Differences {
  const { mismatches, request_mismatches: requests } = stats;
  return { mismatches, request_mismatches: requests && !toleranceReason(requests, stats) ? requests : undefined };
}

/** For a capture that has counts, but does not show which request each I/O went into. */
function countText({ trace: { captured }, requests, merges, splits }: Stats): Optional {
  const differing = Object.entries({ request: requests, merge: merges, split: splits }).find(([noun, { total }]) => {
    const real = captured[`${noun}s`];
    // Splits are measured against the number of splits, so that many unsplit requests cannot hide a wrong one.
    return (
      real !== undefined &&
      !isTolerated(Math.abs(total - real), noun === "split" ? real : (captured.requests ?? requests.total))
    );
  });
  if (differing === undefined || captured.ios_with_requests > 0) return null;
  const [noun, { total }] = differing;
  return `The capture shows ${plural(captured[`${noun}s`], noun)}, and the model makes ${count(total)}.`;
}

/** For saved stats that have only the sums of the results. */
function sumDifferences({ trace: { captured }, ios, config }: Stats): Candidate[] {
  if (captured.failed !== undefined) return [];
  const areAllShown = captured.sync_calls === ios.total;
  const returnedBytes = captured.sync_returned_bytes;
  const movedBytes = (ios.transferred_read_bytes ?? Number.NaN) + (ios.transferred_write_bytes ?? Number.NaN);
  return [
    [
      "as many failures as the trace shows",
      (areAllShown ? (captured.sync_failed ?? 0) !== ios.failed : captured.sync_failed > ios.failed) &&
        `The trace shows ${plural(captured.sync_failed ?? 0, "failed call")}, and the model fails ${count(ios.failed)}: check --device and the buffers' addresses.`,
    ],
    [
      "as many bytes as the trace shows",
      config.extents !== null &&
        (returnedBytes > movedBytes || (areAllShown && returnedBytes < movedBytes)) &&
        `The trace's calls returned ${count(returnedBytes)} bytes, and the model's ${count(movedBytes)}: check that --extents has the files as they were when traced.`,
    ],
  ];
}

export function disagreements(stats: Stats): Candidate[] {
  const found = differences(differencesIn(stats));
  if (stats.shard || stats.config.fault_rate > 0) return found;
  return [
    ...found,
    ["as many requests as the capture shows", !lacksEvents(stats) && countText(stats)],
    ...sumDifferences(stats),
  ];
}

export function disagrees(stats: Stats): boolean {
  return disagreements(stats).some(([, reason]) => reason);
}

function fittedIn(evidence: Stats["evidence"]): [string, number][] {
  return Object.values(evidence ?? {}).flatMap(({ fitted }) => Object.entries(fitted));
}

/** Reports the matches that needed an input from the trace itself, so that they are not mistaken for agreement. */
export function fittedText({ evidence }: Differences): Optional {
  const fitted = fittedIn(evidence).map(([input, ios]) => `${plural(ios, "I/O")} ${meaningOf(FITTED_INPUTS, input)}`);
  if (evidence === undefined || fitted.length === 0) return null;
  const predicted = evidence.results.predicted + evidence.requests.predicted;
  const rest =
    predicted === 0 ? "Nothing was predicted" : `${plural(predicted, "other I/O was", "other I/Os were")} predicted`;
  return `Fitted to the trace, so not a check of the model: ${fitted.join("; ")}. ${rest}.`;
}

/** The result of trying other options, or what to try. */
export function remedyText(stats: Stats): Optional {
  const { remedy, ios, config, trace } = stats;
  if (remedy?.option) {
    const scope = remedy.ios < ios.total ? ` on the first ${plural(remedy.ios, "I/O")}, which were tried` : "";
    if (fittedIn(remedy.evidence).length === 0 && !remedy.option.includes(CAPTURED))
      return `With ${remedy.option}, the model agrees${scope}.`;
    return `With ${remedy.option}, the model is consistent with the trace${scope}, in part by being fitted to it.`;
  }
  if (remedy?.closest)
    return `${remedy.closest.option} comes closest: with it, ${count(remedy.closest.differing)} of ${plural(remedy.ios, "I/O")} still differ.`;
  if (remedy?.tried.length)
    return `${plural(remedy.tried.length, "other setting was", "other settings were")} tried, and none removes the difference.`;
  const mayFit = trace.stage !== null && config.device_name !== CAPTURED;
  return mayFit && disagrees(stats) && "Try --device captured, which fits the limits to the capture.";
}

/** A tolerated difference is still reported. */
export function toleratedText(stats: Stats): Optional {
  const found = stats.request_mismatches;
  const reason = found && toleranceReason(found, stats);
  return found && reason && `${reason}, ${requestsText(found)}`;
}

import { bytes, plural } from "../../base/human.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import { MERGE_REFUSALS } from "../../model/queue/request.js";
import type { Call } from "../../workload/call.js";
import { type CapturedBio, type CapturedPart, observedOf, partsOf } from "../../workload/observed.js";
import type { Difference } from "./comparison.js";

const MAX_SHOWN_PARTS = 4;
/** The model splits where the kernel did not. */
const WRONG_SPLIT = -1;

type ExplainedDifference = Difference & { cause: string };

/** Whether a request really started with this part, which is not its bio's first. */
const startsRequest = ({ placeBytes, leadBytes }: CapturedPart): boolean => placeBytes > 0 && leadBytes === 0;

function realSplitCount({ first }: CapturedBio): number {
  let splits = 0;
  for (let part = first.next; part !== null; part = part.next) if (startsRequest(part)) splits++;
  return splits;
}

function isReallySplitAt({ first }: CapturedBio, placeBytes: number): boolean {
  let part = first.next;
  while (part !== null && part.placeBytes < placeBytes) part = part.next;
  return part !== null && part.placeBytes === placeBytes && startsRequest(part);
}

/** Whether the part's request has bytes that the capture does not show being queued. */
function hasUntracedBytes({ request }: CapturedPart): boolean {
  return request !== null && request.queuedBytes < request.sizeBytes;
}

function anyHasUntracedBytes({ first }: CapturedBio): boolean {
  for (let part: CapturedPart | null = first; part !== null; part = part.next) if (hasUntracedBytes(part)) return true;
  return false;
}

function splitText(placesBytes: readonly number[], { lengthBytes }: Call): string {
  const sizes = [...placesBytes, lengthBytes].map((edge, at) => bytes(edge - (placesBytes[at - 1] ?? 0)));
  const more = sizes.length > MAX_SHOWN_PARTS ? ` + ${plural(sizes.length - MAX_SHOWN_PARTS, "more part")}` : "";
  return placesBytes.length === 0 ? "not split" : `split into ${sizes.slice(0, MAX_SHOWN_PARTS).join(" + ")}${more}`;
}

function splitDifference(
  outcome: Outcome,
  index: number,
  bio: CapturedBio,
  { fitsMemory }: BuiltSystem,
): ExplainedDifference {
  const { call, pieces, splits } = outcome.ios.items[index];
  const parts = partsOf(bio);
  const real = parts.filter(startsRequest).map(({ placeBytes }) => placeBytes);
  const model = outcome.requests
    .inUse()
    .flatMap(({ io, placeBytes }) => (io === index && placeBytes > 0 ? placeBytes : []))
    .sort((a, b) => a - b);
  if (pieces === 0)
    return { real: "sent to the disk", model: "not sent", cause: "the real disk has smaller blocks, or ends later" };
  const texts = { real: splitText(real, call), model: splitText(model, call) };
  if (parts.some(({ placeBytes, leadBytes }) => placeBytes > 0 && leadBytes > 0))
    return {
      ...texts,
      cause: "its parts merged again on the disks of a stack, which a device file with that stack would model",
    };
  const at = [...real, Number.NaN].findIndex((place, index) => place !== model[index]);
  if (real[at] < (model[at] ?? Number.POSITIVE_INFINITY)) {
    const cause = fitsMemory
      ? "a limit that cannot be fitted, such as a chunk that is no power of two, or buffers of partial pages, which a capture does not show"
      : "the real disk takes smaller requests, or the memory was more scattered";
    return { ...texts, cause };
  }
  const limits = splits > 0 ? [...new Set(outcome.splits)] : [];
  const [memory, disk] = ["the memory was more contiguous", `the real disk has a looser ${limits.join(" or ")}`];
  const isBySize = limits.some((limit) => limit !== "max_segments" && limit !== "virt_boundary");
  return { ...texts, cause: isBySize ? disk : `${memory}${limits.length > 0 ? `, or ${disk}` : ""}` };
}

function mergeDifference(outcome: Outcome, index: number, bio: CapturedBio, { fit }: BuiltSystem): ExplainedDifference {
  const untraced = partsOf(bio).find(hasUntracedBytes)?.request;
  if (untraced) {
    return {
      real: `part of a request of ${bytes(untraced.sizeBytes)}`,
      model: `at most ${bytes(untraced.queuedBytes)}`,
      cause: "it merged with I/O that was queued before the capture began, or whose events are missing",
    };
  }
  const [merged, apart] = ["merged with its neighbour", "not merged"];
  if (bio.first.leadBytes === 0)
    return {
      real: apart,
      model: merged,
      cause: "the real request had reached a limit or been dispatched, or merging is off",
    };
  const refusal = outcome.requests.inUse().find(({ io, placeBytes }) => io === index && placeBytes === 0)?.refusal;
  const timing = fit
    ? "the kernel saw the bios in a different order"
    : "its neighbour was still waiting for a busy disk";
  return {
    real: merged,
    model: apart,
    cause: refusal && refusal !== "no_plug" ? `in the model ${MERGE_REFUSALS[refusal]}` : timing,
  };
}

const DESCRIBERS = { splits: splitDifference, merges: mergeDifference };

/** Tells whether the model's requests start at the same places within an I/O as those of a capture. */
export class RequestMatcher {
  /** For each I/O of the batch: whether a request starts with it. */
  private readonly startsRequest: boolean[] = [];
  /** For each I/O of the batch: how many splits the model makes, or WRONG_SPLIT. */
  private readonly splits: number[] = [];

  begin({ ios, requests }: Outcome): void {
    const { startsRequest, splits } = this;
    for (let index = 0; index < ios.used; index++) {
      startsRequest[index] = false;
      splits[index] = 0;
    }
    for (let index = 0; index < requests.used; index++) {
      const { io, placeBytes } = requests.items[index];
      const { bio } = observedOf(ios.items[io].call);
      if (placeBytes === 0) startsRequest[io] = true;
      else if (splits[io] !== WRONG_SPLIT)
        splits[io] = bio && isReallySplitAt(bio, placeBytes) ? splits[io] + 1 : WRONG_SPLIT;
    }
  }

  differenceIn({ ios }: Outcome, index: number, bio: CapturedBio): keyof typeof DESCRIBERS | null {
    if (ios.items[index].pieces === 0 || this.splits[index] !== realSplitCount(bio)) return "splits";
    if (bio.showsOnlySplits) return null;
    return this.startsRequest[index] === (bio.first.leadBytes === 0) && !anyHasUntracedBytes(bio) ? null : "merges";
  }

  describe(what: keyof typeof DESCRIBERS, ...where: Parameters<typeof splitDifference>): ExplainedDifference {
    return DESCRIBERS[what](...where);
  }
}

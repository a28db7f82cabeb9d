import { bytes, plural } from "../../base/human.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import { MERGE_REFUSALS } from "../../model/queue/request.js";
import type { RequestMismatches } from "../../results/stats.js";
import type { Call } from "../../workload/call.js";
import { type CapturedBio, type CapturedPart, isShown, partsOf } from "../../workload/captured.js";

const SHOWN_PARTS = 4;
/** The model cuts where the kernel did not. */
const STRAY_CUT = -1;

/** The places within an I/O at which a request starts. */
type Starts = readonly number[];
type Story = Pick<RequestMismatches, "real" | "model" | "cause">;

/** Whether a request really started with this part, which is not its bio's first. */
const isCut = ({ placeBytes, leadBytes }: CapturedPart): boolean => placeBytes > 0 && leadBytes === 0;

function realCutCount({ first }: CapturedBio): number {
  let cuts = 0;
  for (let part = first.next; part !== null; part = part.next) if (isCut(part)) cuts++;
  return cuts;
}

function isReallyCutAt({ first }: CapturedBio, placeBytes: number): boolean {
  let part = first.next;
  while (part !== null && part.placeBytes < placeBytes) part = part.next;
  return part !== null && part.placeBytes === placeBytes && isCut(part);
}

/** Whether its request has bytes that the capture does not show being queued. */
function hasUntracedBytes({ request }: CapturedPart): boolean {
  return request !== null && request.queuedBytes < request.sizeBytes;
}

function anyHasUntracedBytes({ first }: CapturedBio): boolean {
  for (let part: CapturedPart | null = first; part !== null; part = part.next) if (hasUntracedBytes(part)) return true;
  return false;
}

function cutText(cuts: Starts, { lengthBytes }: Call): string {
  const sizes = [...cuts, lengthBytes].map((edge, at) => bytes(edge - (cuts[at - 1] ?? 0)));
  const more = sizes.length > SHOWN_PARTS ? ` + ${plural(sizes.length - SHOWN_PARTS, "more part")}` : "";
  return cuts.length === 0 ? "not cut" : `cut into ${sizes.slice(0, SHOWN_PARTS).join(" + ")}${more}`;
}

function cutStory(captured: CapturedBio, index: number, outcome: Outcome): Story {
  const { call, pieces, splits } = outcome.ios.items[index];
  const parts = partsOf(captured);
  const real = parts.filter(isCut).map(({ placeBytes }) => placeBytes);
  const model = outcome.requests
    .inUse()
    .flatMap(({ io, placeBytes }) => (io === index && placeBytes > 0 ? placeBytes : []))
    .sort((a, b) => a - b);
  if (pieces === 0)
    return { real: "sent to the disk", model: "not sent", cause: "the real disk has smaller blocks, or ends later" };
  const at = [...real, Number.NaN].findIndex((place, index) => place !== model[index]);
  const isRealEarlier = real[at] < (model[at] ?? Number.POSITIVE_INFINITY);
  const texts = { real: cutText(real, call), model: cutText(model, call) };
  if (parts.some(({ placeBytes, leadBytes }) => placeBytes > 0 && leadBytes > 0))
    return {
      ...texts,
      cause: "its parts merged again on the disks of a stack, which a device file with that stack would model",
    };
  if (isRealEarlier)
    return { ...texts, cause: "the real disk takes smaller requests, or the memory was more scattered" };
  const limits = splits > 0 ? [...new Set(outcome.splits)] : [];
  const [memory, disk] = ["the memory was more contiguous", `the real disk has a looser ${limits.join(" or ")}`];
  const isBySize = limits.some((limit) => limit !== "max_segments" && limit !== "virt_boundary");
  return { ...texts, cause: isBySize ? disk : `${memory}${limits.length > 0 ? `, or ${disk}` : ""}` };
}

function mergeStory(captured: CapturedBio, index: number, outcome: Outcome, { fit }: BuiltSystem): Story {
  const stranger = partsOf(captured).find(hasUntracedBytes)?.request;
  if (stranger) {
    return {
      real: `part of a request of ${bytes(stranger.sizeBytes)}`,
      model: `at most ${bytes(stranger.queuedBytes)}`,
      cause: "it merged with I/O that was queued before the capture began, or whose events are missing",
    };
  }
  const [merged, apart] = ["merged with its neighbour", "not merged"];
  if (captured.first.leadBytes === 0)
    return {
      real: apart,
      model: merged,
      cause: "the real request had met a limit or gone to the disk, or merging is off",
    };
  const refusal = outcome.requests.inUse().find(({ io, placeBytes }) => io === index && placeBytes === 0)?.refusal;
  const timing = fit ? "the kernel met them in another order" : "its neighbour was still waiting for a busy disk";
  return {
    real: merged,
    model: apart,
    cause: refusal && refusal !== "no_plug" ? `in the model ${MERGE_REFUSALS[refusal]}` : timing,
  };
}

/** Holds the model to the requests that a capture shows, I/O by I/O. */
export class RequestMismatchLog {
  private found: RequestMismatches | null = null;
  /** Of the batch in hand, by I/O. */
  private readonly startsAtZero: boolean[] = [];
  /** How many cuts the model makes, or STRAY_CUT. */
  private readonly cuts: number[] = [];

  /** `iosBefore` is how many the replay had before this batch. With `only`, no other row counts. */
  see(outcome: Outcome, system: BuiltSystem, iosBefore?: number, only?: Call): void {
    const { ios } = outcome;
    if (ios.used === 0 || ios.items[0].call.captured === null) return;
    this.gather(outcome);
    for (let index = 0; index < ios.used; index++) {
      const io = ios.items[index];
      const { captured, faults } = io.call;
      if (captured === null || !isShown(captured) || faults.alloc || faults.page !== null || (only && io.call !== only))
        continue;
      const isCutAlike = io.pieces > 0 && this.cuts[index] === realCutCount(captured);
      const isMergedAlike =
        this.startsAtZero[index] === (captured.first.leadBytes === 0) && !anyHasUntracedBytes(captured);
      if (isCutAlike && isMergedAlike) continue;
      this.found ??= {
        ...{ total: 0, first_file: io.call.file, first_line: io.call.line },
        ...(iosBefore !== undefined && { first_io: iosBefore + index + 1 }),
        ...(isCutAlike ? mergeStory(captured, index, outcome, system) : cutStory(captured, index, outcome)),
        cut: 0,
      };
      this.found.total++;
      if (!isCutAlike) this.found.cut++;
    }
  }

  private gather({ ios, requests }: Outcome): void {
    const { startsAtZero, cuts } = this;
    for (let index = 0; index < ios.used; index++) {
      startsAtZero[index] = false;
      cuts[index] = 0;
    }
    for (let index = 0; index < requests.used; index++) {
      const { io, placeBytes } = requests.items[index];
      const { captured } = ios.items[io].call;
      if (placeBytes === 0) startsAtZero[io] = true;
      else if (cuts[io] !== STRAY_CUT)
        cuts[io] = captured && isReallyCutAt(captured, placeBytes) ? cuts[io] + 1 : STRAY_CUT;
    }
  }

  figures(): { request_mismatches?: RequestMismatches } {
    return this.found ? { request_mismatches: { ...this.found } } : {};
  }
}

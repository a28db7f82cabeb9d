import { bytes, plural } from "../../base/human.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import type { IoOutcome, Outcome } from "../../engine/outcome.js";
import { MERGE_REFUSALS } from "../../model/queue/request.js";
import type { RequestMismatches } from "../../results/stats.js";
import type { Call } from "../../workload/call.js";
import { type CapturedBio, isShown } from "../../workload/captured.js";
import { failsAnything } from "../../workload/faults.js";

const SHOWN_PARTS = 4;

/** The places in an I/O at which a request starts. Without 0, it merged with what lies before it. */
type Starts = readonly number[];

function startsIn({ parts }: CapturedBio): Starts {
  return parts.filter(({ leadBytes }) => leadBytes === 0).map(({ placeBytes }) => placeBytes);
}

/** Whether one of its requests has bytes that the capture does not show being queued. */
function hasStrangers({ parts }: CapturedBio): boolean {
  for (const { request } of parts) if (request && request.queuedBytes < request.sizeBytes) return true;
  return false;
}

function fateText(starts: Starts, { lengthBytes }: Call): string {
  const edges = [...new Set([0, ...starts]), lengthBytes];
  const sizes = edges.slice(1).map((edge, at) => bytes(edge - edges[at]));
  const listed = [...sizes.slice(0, SHOWN_PARTS), ...(sizes.length > SHOWN_PARTS ? ["..."] : [])].join(" + ");
  if (starts[0] !== 0) return `merged with its neighbour${sizes.length > 1 ? `, and cut (${listed})` : ""}`;
  return sizes.length > 1
    ? `cut into ${plural(sizes.length, "request")} (${listed})`
    : "whole, at the start of a request";
}

function cutCause(real: Starts, model: Starts, { splits }: IoOutcome, outcome: Outcome): string {
  const at = real.findIndex((place, index) => place !== model[index]);
  const [realBytes = Infinity, modelBytes = Infinity] =
    at < 0 ? [undefined, model[real.length]] : [real[at], model[at]];
  if (realBytes < modelBytes) return "the real disk takes smaller requests, or the memory was more scattered";
  if (splits === 0) return "the memory was more contiguous, so that it fitted one bio";
  return `the real disk has a looser ${[...new Set(outcome.splits)].join(" or ")}, or the memory was more contiguous`;
}

function mergeCause(real: Starts, index: number, outcome: Outcome, { fit }: BuiltSystem): string {
  if (real[0] === 0) return "the real request had met a limit or left its plug, or the disk does not merge";
  const refusal = outcome.requests.inUse().find(({ io, placeBytes }) => io === index && placeBytes === 0)?.refusal;
  if (refusal && refusal !== "no_plug") return `in the model ${MERGE_REFUSALS[refusal]}`;
  return fit ? "the kernel met them in another order" : "it met its neighbour while that waited for a busy disk";
}

/** Holds the model to the requests that a capture shows, I/O by I/O. */
export class RequestMismatchLog {
  private found: RequestMismatches | null = null;
  /** Of the batch in hand, by I/O. Most start one request, at 0, and so need no list. */
  private readonly startsAtZero: boolean[] = [];
  private readonly cuts = new Map<number, number[]>();

  /** `iosBefore` is how many the replay had before this batch. With `only`, no other row counts. */
  see(outcome: Outcome, system: BuiltSystem, iosBefore: number, only?: Call): void {
    const { ios } = outcome;
    if (ios.used === 0 || ios.items[0].call.captured === null) return;
    this.gather(outcome);
    for (let index = 0; index < ios.used; index++) {
      const io = ios.items[index];
      const { captured, faults } = io.call;
      if (captured === null || !isShown(captured) || failsAnything(faults) || (only && io.call !== only)) continue;
      const isPlain = captured.parts.length === 1 && !this.cuts.has(index) && io.pieces > 0 && !hasStrangers(captured);
      if (isPlain && this.startsAtZero[index] === (captured.parts[0].leadBytes === 0)) continue;
      this.compare(captured, index, outcome, system, iosBefore);
    }
  }

  private gather({ ios, requests }: Outcome): void {
    const { startsAtZero, cuts } = this;
    for (let index = 0; index < ios.used; index++) startsAtZero[index] = false;
    if (cuts.size > 0) cuts.clear();
    for (let index = 0; index < requests.used; index++) {
      const { io, placeBytes } = requests.items[index];
      if (placeBytes === 0) startsAtZero[io] = true;
      else if (!cuts.get(io)?.push(placeBytes)) cuts.set(io, [placeBytes]);
    }
  }

  private compare(
    captured: CapturedBio,
    index: number,
    outcome: Outcome,
    system: BuiltSystem,
    iosBefore: number,
  ): void {
    const io = outcome.ios.items[index];
    const real = startsIn(captured);
    const realCuts = real.filter((place) => place > 0);
    const modelCuts = (this.cuts.get(index) ?? []).sort((a, b) => a - b);
    const model = this.startsAtZero[index] ? [0, ...modelCuts] : modelCuts;
    const isSent = io.pieces > 0;
    const isCutAlike =
      isSent && realCuts.length === modelCuts.length && realCuts.every((place, at) => place === modelCuts[at]);
    if (isCutAlike && real.length === model.length && !hasStrangers(captured)) return;
    if (this.found === null) {
      const { call } = io;
      const first = { first_file: call.file, first_line: call.line, first_io: iosBefore + index + 1 };
      const texts = { real: fateText(real, call), model: isSent ? fateText(model, call) : "never sent" };
      let cause = isCutAlike ? mergeCause(real, index, outcome, system) : cutCause(realCuts, modelCuts, io, outcome);
      if (!isSent) cause = "the real disk has smaller blocks, or ends later";
      else if (isCutAlike && hasStrangers(captured)) {
        texts.real = `in a request of ${bytes(captured.parts.at(-1)?.request?.sizeBytes ?? 0)}`;
        cause = "it merged with I/O that was queued before the capture began, or whose events are missing";
      }
      this.found = { total: 0, cut: 0, ...first, ...texts, cause };
    }
    this.found.total++;
    if (!isCutAlike) this.found.cut++;
  }

  figures(): { request_mismatches?: RequestMismatches } {
    return this.found ? { request_mismatches: { ...this.found } } : {};
  }
}

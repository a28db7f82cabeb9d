import { errnoName } from "../../base/errno.js";
import { bytes, count, plural } from "../../base/human.js";
import { ownName } from "../../kernels/function-names.js";
import type { Bio } from "../../model/bio/bio.js";
import { layerName, type Place, type RemapCause, type StackKind } from "../../model/devices/stack-map.js";
import type { Holder, Listener, MergeSite, Seen } from "../../model/events.js";
import { EXIT_PATHS, type Exit } from "../../model/exits.js";
import { FILE_EVENTS, type FileEvent } from "../../model/fs/file-system.js";
import { holdFor } from "../../model/iter/extraction.js";
import type { FunctionNames } from "../../model/kernel.js";
import type { Kiocb, Path } from "../../model/kiocb.js";
import type { Hold } from "../../model/mm/folio.js";
import type { PageList } from "../../model/mm/page-runs.js";
import type { QueueLimits } from "../../model/queue/limits.js";
import { biosOf, type MergeRefusal, type Request } from "../../model/queue/request.js";
import type { Splitter, SplitVerdict } from "../../model/queue/split.js";
import type { System } from "../../model/system.js";
import type { Api } from "../../workload/apis.js";
import type { Call } from "../../workload/call.js";
import { REQ_NOWAIT } from "../../workload/flags.js";
import { bvecLengthsOf, DrawingBuilder } from "./drawing.js";
import { bufferText, extent, refusalReason, remapText, splitReason } from "./phrases.js";

/** Something that happened to an I/O, under the name of the kernel function that did it. */
export interface Step {
  function: string;
  text: string;
}

const PATH_FUNCTIONS: Record<Path, keyof FunctionNames> = {
  simple: "simplePath",
  async: "asyncPath",
  loop: "multiBioPath",
  iomap: "iomapPath",
  append: "appendPath",
};

/** Any other exit is taken by the I/O's path itself. */
const EXIT_FUNCTIONS: Partial<Record<Exit, keyof FunctionNames>> = {
  "same-page-merge": "mergePage",
  trim: "fillRound",
  "align-down": "alignDown",
  "append-refused": "addAppendPage",
  "later-round-failed": "fillBio",
  "nowait-split": "checkLimits",
  "bio-refused": "checkLimits",
  "device-error": "endBio",
};

const IMPORT_FUNCTIONS: Partial<Record<Api, keyof FunctionNames>> = {
  splice: "importPipe",
  "uring-fixed": "importRegistered",
};

const LAYER_FUNCTIONS: Record<StackKind, keyof FunctionNames> = {
  partition: "remapPartition",
  linear: "dmSplit",
  striped: "dmSplit",
  raid0: "raid0Split",
};

const LISTED_ITEMS = 6;

function listed(items: readonly string[]): string {
  return (
    items.slice(0, LISTED_ITEMS).join(", ") +
    (items.length > LISTED_ITEMS ? `, and ${count(items.length - LISTED_ITEMS)} more` : "")
  );
}

/** Turns the events of one row of a batch into steps. */
export class StepLog implements Listener {
  readonly steps: Step[] = [];
  readonly stepCounts = new Map<string, number>();
  readonly causes = new Set<string>();
  readonly fileEvents: FileEvent[] = [];
  readonly drawing: DrawingBuilder;
  requests = 0;
  segments = 0;
  private readonly names: FunctionNames;
  private io: Seen<Kiocb> | null = null;
  private heldPages = 0;

  constructor(
    private readonly call: Call,
    private readonly system: System,
    private readonly maxPerFunction: number,
  ) {
    this.drawing = new DrawingBuilder(call);
    this.names = system.kernel.functions;
  }

  private add(kernelFunction: string, text: () => string): void {
    const times = (this.stepCounts.get(kernelFunction) ?? 0) + 1;
    this.stepCounts.set(kernelFunction, times);
    if (times <= this.maxPerFunction) this.steps.push({ function: kernelFunction, text: text() });
  }

  ioStarted(io: Seen<Kiocb>): void {
    if (io.call !== this.call) return;
    this.io = io;
    const buffers = this.call.buffers();
    const name = IMPORT_FUNCTIONS[io.api] ?? (buffers.length > 1 ? "importIovecs" : "importBuffer");
    const spanned = `${plural(buffers.length, "iovec")} over ${plural(this.call.pageCount(), "page")}`;
    this.add(this.names[name], () => `${spanned}: ${listed(buffers.map(bufferText))}`);
  }

  ioRetried(io: Seen<Kiocb>): void {
    if (io !== this.io) return;
    this.add(this.names.retryInWorker, () => "a worker does the I/O again, alone and free to block");
    this.drawing.restart();
  }

  bioAllocated(io: Seen<Kiocb>, bio: Seen<Bio>): void {
    if (io !== this.io) return;
    this.add(this.names[PATH_FUNCTIONS[io.path]], () =>
      bio.maxVecs > 0
        ? `a bio with ${plural(bio.maxVecs, "slot")}`
        : "a bio that borrows the caller's bvecs, and takes no pages",
    );
  }

  extracted(io: Seen<Kiocb>, result: number): void {
    if (io !== this.io) return;
    const hold = holdFor(this.system.kernel, io.iter);
    const { pageCount, runs } = io.pages;
    const name = io.iter.userBacked ? this.names.takeUserPages : this.names.takeKernelPages;
    const taken = `${plural(pageCount, "page")} ${{ pin: "pinned", ref: "referenced", none: "listed" }[hold]}`;
    this.add(name, () =>
      result < 0
        ? `${errnoName(result)}: the page at byte ${count(io.iter.positionBytes)} of the I/O cannot be pinned`
        : `${taken} in ${plural(runs.count, "contiguous run")}, for ${bytes(result)}`,
    );
  }

  exitTaken(io: Seen<Kiocb>, exit: Exit): void {
    if (io !== this.io) return;
    const policy = exit === "later-round-failed" ? `; the policy is ${this.system.onFault}` : "";
    this.add(this.names[EXIT_FUNCTIONS[exit] ?? PATH_FUNCTIONS[io.path]], () => EXIT_PATHS[exit].summary + policy);
  }

  taken(holder: Holder, { totalPages }: PageList): void {
    if (holder === this.io?.index) this.heldPages += totalPages;
  }

  released(holder: Holder, { totalPages }: PageList, _hold: Hold, site: string): void {
    if (holder !== this.io?.index) return;
    this.heldPages -= totalPages;
    this.add(
      ownName(this.system.kernel, site),
      () => `${plural(totalPages, "page")} released, ${count(this.heldPages)} still held`,
    );
  }

  bioSubmitted(bio: Seen<Bio>): void {
    if (bio.owner !== this.io) return;
    this.drawing.submitted(bio);
    const sizes = bvecLengthsOf(bio).map(bytes);
    const each = sizes.length > 1 && new Set(sizes).size === 1 ? `${sizes[0]} each` : listed(sizes);
    this.add(
      this.names.submitBio,
      () =>
        `${extent(bio)}, in ${plural(bio.vecCount, "bvec")} (${each}) after ${plural(bio.pageMerges, "page merge")}`,
    );
  }

  bioWalked(bio: Seen<Bio>, verdict: SplitVerdict, splitter: Seen<Splitter>): void {
    if (bio.owner !== this.io) return;
    this.drawing.walked(bio, verdict, splitter);
    if (verdict === "fits" || verdict === "misaligned") return;
    this.causes.add(verdict);
    const action =
      bio.flags & REQ_NOWAIT || bio.op === "append" || splitter.frontBytes === 0 ? "would need a split" : "is split";
    const reason = splitReason(bio, verdict, splitter);
    const layer = this.layerPrefix(splitter.limits);
    this.add(this.names.split, () => `${layer}${extent(bio)} ${action} after ${bytes(splitter.frontBytes)}: ${reason}`);
  }

  /** In a stack, each step starts with the layer or disk that it happens on. */
  private layerPrefix(limits: Seen<QueueLimits>): string {
    return this.system.limits.stack === null ? "" : `${layerName(limits)}: `;
  }

  bioRemapped(bio: Seen<Bio>, layer: Seen<QueueLimits>, place: Seen<Place>, cause: RemapCause): void {
    if (bio.owner !== this.io || layer.stack === null) return;
    if (cause !== null) this.causes.add(cause);
    const name = this.names[LAYER_FUNCTIONS[layer.stack.kind]];
    this.add(name, () => `${this.layerPrefix(layer)}${remapText(bio, layer, place, cause)}`);
  }

  fileEvent(io: Seen<Kiocb>, event: FileEvent): void {
    if (io !== this.io) return;
    this.fileEvents.push(event);
    if (event.startsWith("waited")) this.causes.add(event);
    this.add(
      event === "zeroed" ? this.names.zeroBlock : this.names.fileEntry,
      () => `${this.system.fileSystem}: ${FILE_EVENTS[event]}`,
    );
  }

  mergeTried(site: MergeSite, waiting: Seen<Request>, incoming: Seen<Request>, refusal: MergeRefusal | null): void {
    const arrives = this.ownBios(incoming).length > 0;
    if (!arrives && this.ownBios(waiting).length === 0) return;
    if (refusal !== null) this.causes.add(refusal);
    const other = arrives ? waiting : incoming;
    const neighbour = `the ${extent(other)} from line ${other.first.owner.call.line}`;
    const side = waiting.startBytes < incoming.startBytes ? "back" : "front";
    this.add(site === "plug" ? this.names.plugMerge : this.names.schedulerMerge, () =>
      refusal === null
        ? `${this.layerPrefix(waiting.queue.limits)}${side} merge with ${neighbour}, making ${bytes(waiting.sizeBytes + incoming.sizeBytes)}`
        : `${this.layerPrefix(waiting.queue.limits)}no merge with ${neighbour}: ${refusalReason(refusal, waiting, incoming)}`,
    );
  }

  requestStarted(request: Seen<Request>, plugged: boolean): void {
    const own = this.ownBios(request);
    if (own.length === 0) return;
    this.requests++;
    this.segments += request.segments;
    this.drawing.issued(own);
    const others = biosOf(request).length - own.length;
    const suffix = others > 0 ? `, with ${plural(others, "other bio")}` : plugged ? "" : "; no plug, so no merging";
    this.add(
      this.names.startRequest,
      () =>
        `${this.layerPrefix(request.queue.limits)}${extent(request)}, in ${plural(request.segments, "segment")}${suffix}`,
    );
  }

  requestEnded(request: Seen<Request>, status: number): void {
    if (status !== 0 && this.ownBios(request).length > 0)
      this.add(this.names.endRequest, () => `${extent(request)} fails with ${errnoName(status)}`);
  }

  /** Adds what no other event did: that nothing was sent, or that the page cache took over. */
  ioEnded(io: Seen<Kiocb>): void {
    if (io !== this.io) return;
    const { names, steps } = this;
    if (io.firstBio === null) {
      steps.push({
        function: io.target.kind === "file" ? names.fileEntry : names.deviceEntry,
        text: io.result < 0 ? "refused before any page is taken" : "nothing to send: no bytes, a hole, or the end",
      });
    } else if (io.path === "simple" && io.result >= 0 && io.iter.countBytes > 0) {
      const fallback = io.op === "read" ? names.bufferedRead : names.bufferedWrite;
      steps.push({ function: fallback, text: `the page cache is tried for the last ${bytes(io.iter.countBytes)}` });
    }
  }

  private ownBios(request: Seen<Request>): Seen<Bio>[] {
    return biosOf(request).filter((bio) => bio.owner === this.io);
  }
}

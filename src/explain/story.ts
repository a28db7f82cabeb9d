import { errnoName } from "../base/errno.js";
import { bytes, count, plural } from "../base/human.js";
import { type Bio, REQ_NOWAIT } from "../block/bio.js";
import type { MergeRefusal, Request } from "../block/request.js";
import type { Splitter, SplitVerdict } from "../block/split.js";
import type { MergeSite } from "../block/tracer.js";
import type { Violation } from "../check/finding.js";
import { batchOf, type Call } from "../dio/call.js";
import type { Dio, Tracer } from "../dio/dio.js";
import { EXIT_PATHS, type Exit } from "../dio/exits.js";
import { Machine, type Setup } from "../dio/machine.js";
import { biosOf, Draughtsman, type Drawing } from "./drawing.js";
import { bufferText, extent, refusalReason, resultText, splitReason } from "./phrases.js";

/** Something that happened to an I/O, under the name of the kernel function that did it. */
export interface Step {
  function: string;
  text: string;
}

export interface Story {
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
}

const PATH_FUNCTIONS: Record<Dio["path"], string> = {
  simple: "__blkdev_direct_IO_simple",
  async: "__blkdev_direct_IO_async",
  loop: "__blkdev_direct_IO",
  iomap: "iomap_dio_bio_iter",
  append: "zonefs_file_dio_append",
};

const EXIT_FUNCTIONS: Partial<Record<Exit, string>> = {
  "same-page-merge": "bvec_try_merge_page",
  trim: "__bio_iov_iter_get_pages",
  "align-down": "bio_iov_iter_align_down",
  "append-refused": "bio_add_hw_page",
  "later-round-failed": "bio_iov_iter_get_pages",
  "nowait-split": "bio_split_to_limits",
  "bio-refused": "bio_split_to_limits",
  "device-error": "bio_endio",
};

const LISTED_ITEMS = 6;

function listed(items: readonly string[]): string {
  return (
    items.slice(0, LISTED_ITEMS).join(", ") +
    (items.length > LISTED_ITEMS ? `, and ${count(items.length - LISTED_ITEMS)} more` : "")
  );
}

/** Listens to the tracepoints of one row of a batch. */
class Narrator implements Tracer {
  readonly wantsSegments = true;
  readonly steps: Step[] = [];
  readonly times = new Map<string, number>();
  readonly causes = new Set<string>();
  readonly draughtsman: Draughtsman;
  dio: Dio | null = null;
  requests = 0;
  segments = 0;
  private undone = false;

  constructor(
    private readonly call: Call,
    private readonly setup: Setup,
    private readonly mostPerFunction: number,
  ) {
    this.draughtsman = new Draughtsman(call);
  }

  private say(kernelFunction: string, text: () => string): void {
    const times = (this.times.get(kernelFunction) ?? 0) + 1;
    this.times.set(kernelFunction, times);
    if (times <= this.mostPerFunction) this.steps.push({ function: kernelFunction, text: text() });
  }

  imported(dio: Dio): void {
    if (dio.call !== this.call) return;
    this.dio = dio;
    const buffers = this.call.buffers();
    const name = { splice: "iov_iter_bvec", "uring-fixed": "io_import_fixed" }[dio.api as string];
    const spanned = `${plural(buffers.length, "iovec")} over ${plural(this.call.pageCount(), "page")}`;
    this.say(
      name ?? (buffers.length > 1 ? "import_iovec" : "import_ubuf"),
      () => `${spanned}: ${listed(buffers.map(bufferText))}`,
    );
  }

  allocated(dio: Dio, bio: Bio): void {
    if (dio !== this.dio) return;
    if (this.undone) {
      this.say("io_wq_submit_work", () => "a worker does the I/O again, alone and free to block");
      this.draughtsman.restart();
      this.undone = false;
    }
    this.say(PATH_FUNCTIONS[dio.path], () =>
      bio.maxVecs > 0
        ? `a bio with ${plural(bio.maxVecs, "slot")}`
        : "a bio that borrows the caller's bvecs, and takes no pages",
    );
  }

  extracted(dio: Dio, result: number): void {
    if (dio !== this.dio) return;
    const hold = dio.holdFor(dio.iter);
    const { pageCount, firstRun, endRun } = dio.pages;
    const name =
      hold === "pin" ? "pin_user_pages_fast" : dio.iter.userBacked ? "get_user_pages_fast" : "iov_iter_get_pages";
    const taken = `${plural(pageCount, "page")} ${{ pin: "pinned", ref: "referenced", none: "listed" }[hold]}`;
    this.say(name, () =>
      result < 0
        ? `${errnoName(result)}: the page at byte ${count(dio.iter.positionBytes)} of the I/O cannot be pinned`
        : `${taken} in ${plural(endRun - firstRun, "contiguous run")}, for ${bytes(result)}`,
    );
  }

  reached(dio: Dio, exit: Exit): void {
    if (dio !== this.dio) return;
    this.undone ||= exit.startsWith("nowait");
    const policy = exit === "later-round-failed" ? `; the policy is ${this.setup.onFault}` : "";
    this.say(EXIT_FUNCTIONS[exit] ?? PATH_FUNCTIONS[dio.path], () => EXIT_PATHS[exit].summary + policy);
  }

  released(dio: Dio, pages: number, site: string): void {
    if (dio === this.dio)
      this.say(site, () => `${plural(pages, "page")} released, ${count(dio.account.heldPages)} still held`);
  }

  submitted(bio: Bio): void {
    if (bio.owner !== this.dio) return;
    this.draughtsman.submitted(bio, this.dio.sizeBytes - bio.sizeBytes);
    const sizes = [...bio.vecs.lengthsBytes.subarray(0, bio.vecCount)].map(bytes);
    const each = sizes.length > 1 && new Set(sizes).size === 1 ? `${sizes[0]} each` : listed(sizes);
    this.say(
      "submit_bio",
      () =>
        `${extent(bio)}, in ${plural(bio.vecCount, "bvec")} (${each}) after ${plural(bio.pageMerges, "page merge")}`,
    );
  }

  walked(bio: Bio, verdict: SplitVerdict, splitter: Splitter): void {
    if (bio.owner !== this.dio) return;
    this.draughtsman.walked(bio, verdict, splitter);
    if (verdict === "fits" || verdict === "misaligned") return;
    this.causes.add(verdict);
    const cut =
      bio.flags & REQ_NOWAIT || bio.op === "append" || splitter.frontBytes === 0 ? "would need a cut" : "is cut";
    const reason = splitReason(bio, verdict, splitter, this.setup.limits);
    this.say("bio_split_rw", () => `${extent(bio)} ${cut} after ${bytes(splitter.frontBytes)}: ${reason}`);
  }

  mergeTried(site: MergeSite, waiting: Request, incoming: Request, refusal: MergeRefusal | null): void {
    const arrives = this.ownBios(incoming).length > 0;
    if (!arrives && this.ownBios(waiting).length === 0) return;
    if (refusal !== null) this.causes.add(refusal);
    const other = arrives ? waiting : incoming;
    const neighbour = `the ${extent(other)} from line ${other.first.owner.line}`;
    const side = waiting.precedes(incoming) ? "back" : "front";
    this.say(site === "plug" ? "blk_attempt_plug_merge" : "elv_attempt_insert_merge", () =>
      refusal === null
        ? `${side} merge with ${neighbour}, making ${bytes(waiting.sizeBytes + incoming.sizeBytes)}`
        : `no merge with ${neighbour}: ${refusalReason(refusal, waiting, incoming, this.setup.limits)}`,
    );
  }

  issued(request: Request, plugged: boolean): void {
    const own = this.ownBios(request);
    if (own.length === 0) return;
    this.requests++;
    this.segments += request.segments;
    this.draughtsman.issued(own);
    const others = biosOf(request).length - own.length;
    const company = others > 0 ? `, with ${plural(others, "other bio")}` : plugged ? "" : "; no plug, so no merging";
    this.say("blk_mq_start_request", () => `${extent(request)}, in ${plural(request.segments, "segment")}${company}`);
  }

  completed(request: Request, status: number): void {
    if (status !== 0 && this.ownBios(request).length > 0)
      this.say("blk_mq_end_request", () => `${extent(request)} fails with ${errnoName(status)}`);
  }

  private ownBios(request: Request): Bio[] {
    return biosOf(request).filter((bio) => bio.owner === this.dio);
  }
}

/** Replays a batch and tells what became of one of its rows. `prelude` are batches that register buffers. */
export function tell(
  setup: Setup,
  batch: readonly Call[],
  row: number,
  prelude: readonly Call[] = [],
  mostPerFunction = 0,
): Story {
  const narrator = new Narrator(batch[row], setup, mostPerFunction);
  const machine = new Machine(setup, narrator);
  for (const call of prelude) machine.run(batchOf([call]));
  machine.run(batchOf(batch));
  const { steps, times, requests, segments, causes, draughtsman } = narrator;
  const dio = narrator.dio as Dio;
  if (dio.firstBio === null) {
    const entry = setup.file ? "iomap_dio_rw" : "blkdev_direct_IO";
    steps.push({
      function: entry,
      text: dio.result < 0 ? "refused before any page is taken" : "nothing to send: no bytes, a hole, or the end",
    });
  } else if (dio.path === "simple" && dio.result >= 0 && dio.iter.countBytes > 0) {
    const fallback = dio.op === "read" ? "filemap_read" : "generic_perform_write";
    steps.push({ function: fallback, text: `the page cache is tried for the last ${bytes(dio.iter.countBytes)}` });
  }
  return {
    steps,
    more_steps: Object.fromEntries(
      [...times].filter(([, all]) => all > mostPerFunction).map(([name, all]) => [name, all - mostPerFunction]),
    ),
    result: dio.result,
    result_text: resultText(dio),
    requests,
    segments,
    causes: [...causes],
    findings: dio.violations.map(({ kind, site, exit, pages, detail }) => ({ kind, site, exit, pages, detail })),
    drawing: draughtsman.drawing(),
  };
}

import type { Bio } from "./bio.js";
import type { MergeRefusal, Request } from "./request.js";
import type { Splitter, SplitVerdict } from "./split.js";

export type MergeSite = "plug" | "scheduler";

/** The block layer's tracepoints. Arguments are pooled: copy what you keep. */
export interface BlockTracer {
  /** Whether `walked` needs the length of each segment. */
  readonly wantsSegments?: boolean;
  submitted?(bio: Bio): void;
  /** Before the bio is cut, if it is. */
  walked?(bio: Bio, verdict: SplitVerdict, splitter: Splitter): void;
  /** Before the two are joined, if `refusal` is null. */
  mergeTried?(site: MergeSite, waiting: Request, incoming: Request, refusal: MergeRefusal | null): void;
  issued?(request: Request, plugged: boolean): void;
  completed?(request: Request, status: number): void;
}

import type { Bio } from "./bio/bio.js";
import { type FillStart, fillBio, fillRound } from "./bio/fill.js";
import { alignDown, dropExtraHold, giveBackUnused, releasePages, rollBack } from "./bio/give-back.js";
import { abandonBio } from "./fs/blkdev.js";
import type { PageArray } from "./iter/extraction.js";
import type { IovIter } from "./iter/iov-iter.js";
import type { Kiocb } from "./kiocb.js";

/** The steps that a patch can replace, on the model's own objects. kernels/patch-api.ts describes each. */
export interface PipelineSteps {
  fillBio(io: Kiocb, bio: Bio, iter: IovIter): number;
  fillRound(io: Kiocb, bio: Bio, iter: IovIter): number;
  trimRound(io: Kiocb, bio: Bio, iter: IovIter, pages: PageArray, keptBytes: number): void;
  refuseAppend(io: Kiocb, bio: Bio, iter: IovIter, pages: PageArray, addedBytes: number): void;
  samePageMerged(io: Kiocb, bio: Bio, pfn: number): void;
  rollBack(io: Kiocb, bio: Bio, iter: IovIter, start: FillStart): void;
  alignDown(io: Kiocb, bio: Bio, iter: IovIter, excessBytes: number): void;
  abandonBio(io: Kiocb, bio: Bio): void;
  releasePages(io: Kiocb, bio: Bio): void;
  recordStatus(io: Kiocb, bio: Bio, isLast: boolean): void;
  endClone(io: Kiocb, clone: Bio): void;
  plugCandidate(pluggedRequests: number): number;
}

/** The steps of a kernel with no patch. */
export const BASE_STEPS: PipelineSteps = {
  fillBio,
  fillRound,
  trimRound: giveBackUnused,
  refuseAppend: giveBackUnused,
  samePageMerged: dropExtraHold,
  rollBack,
  alignDown,
  abandonBio,
  releasePages,
  recordStatus(io, bio): void {
    if (io.status === 0) io.status = bio.status;
  },
  endClone(): void {},
  plugCandidate: (pluggedRequests: number): number => pluggedRequests - 1,
};

import { abandonBio } from "./blkdev.js";
import type { DioSteps } from "./dio.js";
import { fillBio, fillRound } from "./fill.js";
import { alignDown, dropExtraHold, giveBackUnused, releasePages, rollBack } from "./give-back.js";

/** The steps of a kernel with no patch. */
export const BASE_STEPS: DioSteps = {
  fillBio,
  fillRound,
  trimRound: giveBackUnused,
  refuseAppend: giveBackUnused,
  samePageMerged: dropExtraHold,
  rollBack,
  alignDown,
  abandonBio,
  releasePages,
  recordStatus(dio, bio): void {
    if (dio.status === 0) dio.status = bio.status;
  },
  endClone(): void {},
  plugCandidate: (pluggedRequests: number): number => pluggedRequests - 1,
};

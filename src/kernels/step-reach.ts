import type { Steps } from "./patch-api.js";

const ANY_IO = "a read or write that is aligned and not empty";

/** What it takes for each step to run. */
export const STEP_REACH: Record<keyof Steps, string> = {
  fillBio: ANY_IO,
  fillRound: `${ANY_IO}, by sync, aio or uring`,
  trimRound: "a bad page in a buffer that does not start on a block edge, on Linux 6.1 to 6.12",
  refuseAppend: "an append beyond the limits of a zoned device (--device zns), on Linux 5.10 to 6.12",
  samePageMerged: "two iovecs that meet within a page, on Linux 5.10 to 6.18",
  rollBack: "a bad page after good ones under --on-fault rollback, on Linux 4.19 or later",
  alignDown: "a bio that is filled to within a block, on Linux 6.18 or later",
  abandonBio: "a bad page at the start of a bio",
  releasePages: ANY_IO,
  recordStatus: ANY_IO,
  endClone: "an I/O beyond the device's limits, so that its bio is split",
  plugCandidate: "a batch of three or more asynchronous I/Os, on Linux 6.1 or later",
};

import type { Patch } from "../patch-api.js";

export const putPinned: Patch = {
  name: "put-pinned",
  summary: "made up: completion releases a pin as if it were a reference",
  kernelRange: { from: "6.6" },
  replace: (base) => ({
    releasePages(io, bio): void {
      if (bio.cleanup === "pin") bio.cleanup = "ref";
      base.releasePages(io, bio);
    },
  }),
};

import type { Patch } from "../patch-api.js";

/** Introduced by Linux commit 399254aaf489. */
export const noRefRelease: Patch = {
  name: "no-ref-release",
  summary: "the simple path drops a reference on kernel pages, for which it took none",
  kernelRange: { from: "5.10" },
  replace: (base) => ({
    releasePages(io, bio): void {
      if (io.path === "simple" && bio.cleanup === "none") bio.cleanup = "ref";
      base.releasePages(io, bio);
    },
  }),
};

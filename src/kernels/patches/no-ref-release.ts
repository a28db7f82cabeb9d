import type { Patch } from "../patch-api.js";

/** Introduced by Linux commit 399254aaf489. */
export const noRefRelease: Patch = {
  name: "no-ref-release",
  summary: "the simple path drops a reference on kernel pages, for which it took none",
  kernels: ["5.10", "5.15", "6.1", "6.6", "6.12", "6.18", "7.1"],
  replace: (base) => ({
    releasePages(io, bio): void {
      if (io.path === "simple" && bio.cleanup === "none") bio.cleanup = "ref";
      base.releasePages(io, bio);
    },
  }),
};

// The sweep with no trace and no option but the patch.

import { expect, test } from "vitest";
import { findLeaks } from "../../src/index.js";
import { BUILT_IN_PATCHES } from "../../src/kernels/patches/index.js";
import { VERSIONS } from "../../src/kernels/versions/index.js";
import { bioreplay } from "../support/cli.js";
import { KINDS, kindsIn, patchOf, rerun } from "../support/leaks.js";

test.each(BUILT_IN_PATCHES)("finds what $name does, and each printed reproducer shows it again", ({ name }) => {
  const { status, stdout } = bioreplay(["leaks", "--strict", "--patch", name]);
  const reruns = rerun(stdout);
  expect(status).toBe(KINDS[name].length > 0 ? 1 : 0);
  expect(reruns.map(({ title }) => title.split(" ")[0])).toEqual(expect.arrayContaining(KINDS[name]));
  for (const again of reruns)
    expect(again).toMatchObject({ status: 1, stdout: expect.stringContaining(`: ${again.title}\n`) });
});

const pagesOf = (bio) => {
  const pfns = [];
  bio.forEachSegment((pfn) => pfns.push(pfn));
  return pfns;
};

/** Completion forgets a bio's pages, but only where `when` holds. */
const leakingWhen = (when) => (base) => ({
  releasePages: (io, bio) => (bio.vecCount > 0 && when(io, bio) ? undefined : base.releasePages(io, bio)),
});

test.each([
  ["a failed append on 5.10", (io, bio) => io.op === "append" && io.kernelVersion === "5.10" && bio.status !== 0],
  [
    "a failed later bio of a read on 4.17",
    (io, bio) =>
      io.kernelVersion === "4.17" && io.path === "loop" && io.op === "read" && bio !== io.firstBio && bio.status !== 0,
  ],
  [
    "a bvec across two large folios",
    (io, bio) => {
      const { pfn, offsetBytes, lengthBytes } = bio.bvec(0);
      const pages = io.folioPages(pfn);
      return pages > 1 && (pfn % pages) * 4096 + offsetBytes + lengthBytes > pages * 4096;
    },
  ],
  ["a full bio of 256 bvecs on a file", (io, bio) => io.path === "iomap" && bio.vecCount === 256],
  ["a bvec of 16 MiB", (_io, bio) => bio.bvec(0).lengthBytes >= 2 ** 24],
  ["blocks of 2 KiB", (io, bio) => io.logicalBlockBytes === 2048 && bio.status !== 0],
  ["blocks larger than a page", (io) => io.logicalBlockBytes > 4096 && io.path === "async"],
])("finds a leak that needs %s", async (_, when) => {
  expect(kindsIn(await findLeaks(null, { patches: [patchOf(leakingWhen(when))] }))).toEqual(["leak"]);
});

test.each([
  [
    "releases every bio's pages when the last one ends",
    (base) => {
      const waiting = new WeakMap();
      const ending = new WeakMap();
      return {
        recordStatus(io, bio, isLast) {
          ending.set(bio, isLast);
          base.recordStatus(io, bio, isLast);
        },
        releasePages(io, bio) {
          if (!ending.has(bio)) return base.releasePages(io, bio);
          const holds = [...(waiting.get(io) ?? []), ...pagesOf(bio).map((pfn) => [pfn, bio.cleanup])];
          waiting.set(io, ending.get(bio) ? [] : holds);
          if (ending.get(bio)) for (const [pfn, hold] of holds) io.putPages(pfn, 1, hold, "at_end");
        },
      };
    },
  ],
  [
    "holds a reference beside each pin while it releases them backwards",
    () => ({
      releasePages(io, bio) {
        const pfns = bio.cleanup === "none" ? [] : pagesOf(bio).reverse();
        for (const pfn of pfns) io.getPages(pfn, 1, "get_page");
        for (const hold of [bio.cleanup, "ref"]) for (const pfn of pfns) io.putPages(pfn, 1, hold, "put");
      },
    }),
  ],
  [
    "releases every hold through its folio's first page",
    () => ({
      releasePages(io, bio) {
        for (const pfn of pagesOf(bio)) io.putPages(pfn - (pfn % io.folioPages(pfn)), 1, bio.cleanup, "folio_put");
      },
    }),
  ],
])("finds nothing in a patch that %s", async (_, replace) => {
  expect(await findLeaks(null, { patches: [patchOf(replace)] })).toMatchObject({ verdict: "clean", findings: [] });
});

test.each(VERSIONS)(
  "finds an error that is lost only if a read's first bio completes last, on %s alone",
  async (version) => {
    const replace = (base) => ({
      recordStatus(io, bio, isLast) {
        const overwrites =
          io.kernelVersion === version && io.op === "read" && io.path === "loop" && bio === io.firstBio;
        if (overwrites && io.status === -5 && !abandoned.has(io)) io.status = bio.status;
        else base.recordStatus(io, bio, isLast);
      },
      abandonBio(io, bio) {
        abandoned.add(io);
        base.abandonBio(io, bio);
      },
    });
    const abandoned = new WeakSet();
    expect(kindsIn(await findLeaks(null, { patches: [patchOf(replace)] }))).toEqual(["lost-error"]);
  },
);

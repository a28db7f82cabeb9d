// The sweep with no trace. At full size it takes seconds, so the default run narrows it or shares one among several bugs.

import { expect, test } from "vitest";
import { findLeaks } from "../../src/index.js";
import { appliesTo, versionsOf } from "../../src/kernels/apply.js";
import { BUILT_IN_PATCHES } from "../../src/kernels/patches/index.js";
import { DEFAULT_KERNEL, VERSIONS } from "../../src/kernels/versions/index.js";
import { leakPage } from "../../src/report/documents/leaks.js";
import { renderText } from "../../src/report/render/text.js";
import { KINDS, kindsIn, patchOf, rerun } from "../support/leaks.js";
import { IS_FULL_MATRIX } from "../support/matrix.js";

/** Enough for the grid of one kernel. */
const BUDGET_PER_KERNEL = 45_000;

test.each(BUILT_IN_PATCHES)("finds what $name does, and each printed reproducer shows it again", async (patch) => {
  const kernel = appliesTo(patch, DEFAULT_KERNEL) ? DEFAULT_KERNEL : versionsOf(patch).at(-1);
  const narrowing = IS_FULL_MATRIX ? {} : { kernel, budget: BUDGET_PER_KERNEL };
  const stats = await findLeaks(null, { patches: [patch.name], ...narrowing });
  const reruns = rerun(await renderText({ ...leakPage({ stats, fileNames: [], timeline: [] }), verdict: null }));
  expect(stats.verdict).toBe(KINDS[patch.name].length > 0 ? "findings" : "clean");
  expect(reruns.map(({ title }) => title.split(" ")[0])).toEqual(expect.arrayContaining(KINDS[patch.name]));
  for (const again of reruns)
    expect(again).toMatchObject({ status: 1, stdout: expect.stringContaining(`: ${again.title}\n`) });
});

/** All of the items for one sweep and, in the full matrix, each alone too. */
const togetherAndAlone = (items: string[]) => [[items], ...(IS_FULL_MATRIX ? items.map((item) => [[item]]) : [])];

/** Conditions that few workloads meet. */
const RARE_BIOS = {
  "a failed append on 5.10": (io, bio) => io.op === "append" && io.kernelVersion === "5.10" && bio.status !== 0,
  "a failed later bio of a read on 4.17": (io, bio) =>
    io.kernelVersion === "4.17" && io.path === "loop" && io.op === "read" && bio !== io.firstBio && bio.status !== 0,
  "a bvec across two large folios": (io, bio) => {
    const { pfn, offsetBytes, lengthBytes } = bio.bvec(0);
    const pages = io.folioPages(pfn);
    return pages > 1 && (pfn % pages) * 4096 + offsetBytes + lengthBytes > pages * 4096;
  },
  "a full bio of 256 bvecs on a file": (io, bio) => io.path === "iomap" && bio.vecCount === 256,
  "a bvec of 16 MiB": (_io, bio) => bio.bvec(0).lengthBytes >= 2 ** 24,
  "blocks of 2 KiB": (io, bio) => io.logicalBlockBytes === 2048 && bio.status !== 0,
  "blocks larger than a page": (io) => io.logicalBlockBytes > 4096 && io.path === "async",
};

test.each(togetherAndAlone(Object.keys(RARE_BIOS)))("with no option, finds the leaks that need %j", async (names) => {
  // Each condition leaks references with its own name as the site: two, since the bio's release may be matched with one.
  const replace = (base) => ({
    releasePages(io, bio) {
      const met = bio.vecCount > 0 && bio.cleanup !== "none" ? names.filter((name) => RARE_BIOS[name](io, bio)) : [];
      for (const name of [...met, ...met]) io.getPages(bio.bvec(0).pfn, 1, name);
      base.releasePages(io, bio);
    },
  });
  const stats = await findLeaks(null, { patches: [patchOf(replace)] });
  expect(kindsIn(stats)).toEqual(["leak"]);
  expect(stats.findings.map(({ site }) => site)).toEqual(expect.arrayContaining(names));
});

test.each(togetherAndAlone(VERSIONS))(
  "with no option, finds an error that is lost only if a read's first bio completes last, on each of %j",
  async (versions) => {
    const abandoned = new WeakSet();
    const replace = (base) => ({
      recordStatus(io, bio, isLast) {
        const overwrites =
          versions.includes(io.kernelVersion) && io.op === "read" && io.path === "loop" && bio === io.firstBio;
        if (overwrites && io.status === -5 && !abandoned.has(io)) io.status = bio.status;
        else base.recordStatus(io, bio, isLast);
      },
      abandonBio(io, bio) {
        abandoned.add(io);
        base.abandonBio(io, bio);
      },
    });
    const { findings } = await findLeaks(null, { patches: [patchOf(replace)] });
    expect(findings).toMatchObject([{ kind: "lost-error", kernels: versions }]);
  },
);

const pagesOf = (bio) => {
  const pfns = [];
  bio.forEachSegment((pfn) => pfns.push(pfn));
  return pfns;
};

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
  // The oldest takes references, the default pins, and the newest has a bvec for each folio.
  const kernels = [VERSIONS[0], DEFAULT_KERNEL, VERSIONS.at(-1)];
  const options = IS_FULL_MATRIX
    ? { patches: [patchOf(replace)] }
    : { patches: [patchOf(replace, { kernels })], budget: kernels.length * BUDGET_PER_KERNEL };
  expect(await findLeaks(null, options)).toMatchObject({ verdict: "clean", findings: [] });
});

import { inspect } from "node:util";
import { expect, test } from "vitest";
import { refusal, rows, run } from "../support/replay.js";

const patched = (replace, row = "sync,write,0,0x10000000+8192", options = {}) =>
  run(rows(row), { ...options, patches: [{ name: "mine", replace }] });

/** Own and inherited, enumerable or not. */
function membersOf(object) {
  const names = [];
  for (let level = object; level !== Object.prototype; level = Object.getPrototypeOf(level))
    names.push(...Object.getOwnPropertyNames(level));
  return names.sort();
}

// As docs/patches.md listed them in release 0.1.0.
const RELEASED = {
  io: "extractPages putPages getPages pinUserPages folioPages pages steps status op path firstBio kernelVersion logicalBlockBytes",
  bio: "tryMerge add addPage isFull bvec truncateVecs forEachBvec forEachSegment forEachFolio sizeBytes cleanup vecCount maxVecs status parent",
  iter: "advance revert countBytes kind userBacked",
  pages: "forEachRunAfter offsetBytes lengthBytes pageCount",
};

test("a patch sees the released members and nothing else, however it gets an object", async () => {
  const seen = { io: [], bio: [], iter: [], pages: [] };
  const spy = (base) => ({
    trimRound(io, bio, iter, pages, keptBytes) {
      seen.io.push(io);
      seen.bio.push(bio, io.firstBio);
      seen.iter.push(iter);
      seen.pages.push(pages, io.pages);
      base.trimRound(io, bio, iter, pages, keptBytes);
    },
    endClone: (_io, clone) => seen.bio.push(clone, clone.parent),
  });
  await patched(spy, "sync,write,0,0x10000200+2m", { device: "nvme-4k" });
  for (const [kind, members] of Object.entries(RELEASED)) {
    expect(seen[kind]).not.toEqual([]);
    for (const object of seen[kind]) expect(membersOf(object)).toEqual(members.split(" ").sort());
  }
});

test("one bio is one object from step to step, and keeps what a patch notes on it", async () => {
  const answers = [];
  await patched((base) => ({
    fillBio(io, bio, iter) {
      bio.mine = "noted";
      return base.fillBio(io, bio, iter);
    },
    releasePages(io, bio) {
      answers.push(bio === io.firstBio, bio.mine);
      base.releasePages(io, bio);
    },
  }));
  expect(answers).toEqual([true, "noted"]);
});

test("console.log shows the values", async () => {
  let shown = "";
  await patched((base) => ({
    releasePages(io, bio) {
      shown = inspect(io);
      base.releasePages(io, bio);
    },
  }));
  expect(shown).toMatch(/op: 'write'[\s\S]*firstBio: \{[\s\S]*sizeBytes: 8192/);
});

test("a step may be given a page array of the patch's own making", async () => {
  const forgetful = (base) => ({
    trimRound: (io, bio, iter, { lengthBytes }, keptBytes) =>
      base.trimRound(io, bio, iter, { lengthBytes, forEachRunAfter() {} }, keptBytes),
  });
  const { findings } = await patched(forgetful, "sync,write,0,0x10000200+4096,page:1", { device: "nvme-4k" });
  expect(findings).toMatchObject([{ kind: "leak", exit: "trim", pages: 1 }]);
});

test.each([
  ["sets a read-only member", (_io, bio) => Object.assign(bio, { status: 0 }), /status/],
  ["replaces a method", (io) => Object.assign(io, { putPages() {} }), /putPages/],
  ["replaces a step in force", (io) => Object.assign(io.steps, { endClone() {} }), /endClone/],
  ["hands on a copy", (io, bio) => io.steps.abandonBio(io, { ...bio }), /expected the bio that a step was given/],
])("a patch that %s is refused, and not run as if it had not", async (_, releasePages, message) => {
  expect((await refusal(patched(() => ({ releasePages })))).message).toMatch(message);
});

// Who owns a page. The expected values follow from the rules in docs/model.md.
import { describe, expect, test } from "vitest";
import { Bio } from "../../src/model/bio/bio.js";
import { broadcast } from "../../src/model/broadcast.js";
import { AddressSpace } from "../../src/model/mm/address-space.js";
import { FolioCounts } from "../../src/model/mm/folio.js";
import { FOLL_GET, FOLL_LONGTERM, FOLL_PIN, Gup } from "../../src/model/mm/gup.js";
import { syntheticLayout } from "../../src/model/mm/layout.js";
import { PageRuns } from "../../src/model/mm/page-runs.js";
import { batch, pagemap, roomy, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const [EIO, ENOMEM, EFAULT, EINVAL, EOPNOTSUPP] = [-5, -12, -14, -22, -95];

describe("folio counts", () => {
  test("a pin adds 1024 on a small folio, so 1023 more references look like one", () => {
    const [pinned, referenced] = [new FolioCounts(1), new FolioCounts(1)];
    pinned.add("pin", 1);
    referenced.add("ref", 1022);
    expect(pinned.refcount).toBe(1025);
    expect(pinned.maybeDmaPinned()).toBe(true);
    expect(referenced.maybeDmaPinned()).toBe(false);
    referenced.add("ref", 1);
    expect(referenced.maybeDmaPinned()).toBe(true);
  });

  test("a large folio counts its pins apart", () => {
    const folio = new FolioCounts(512);
    folio.add("ref", 2000);
    expect(folio.maybeDmaPinned()).toBe(false);
    folio.add("pin", 1);
    expect(folio.refcount).toBe(2002);
    expect(folio.pincount).toBe(1);
    expect(folio.maybeDmaPinned()).toBe(true);
  });
});

test.each([
  ["a pin and a reference at once", FOLL_PIN | FOLL_GET, EINVAL],
  ["a long-term reference", FOLL_GET | FOLL_LONGTERM, EINVAL],
  ["a long-term pin", FOLL_PIN | FOLL_LONGTERM, 3],
])("taking %s", (_, flags, result) => {
  const layout = syntheticLayout("scattered", 1);
  let taken = 0;
  const events = broadcast([{ taken: (_holder, runs) => (taken += runs.totalPages) }]);
  const gup = new Gup(new AddressSpace(layout, layout), events, "test");
  expect(gup.takePages(0, 16, 3, flags, new PageRuns())).toBe(result);
  expect(taken).toBe(Math.max(0, result));
});

test("a full or cloned bio warns when a page is added, but a full one still merges", () => {
  const warnings = [];
  const [bio, clone] = [new Bio(), new Bio()];
  bio.init({ warn: (_site, message) => warnings.push(message) }, "write", 1);
  expect([bio.addPage(10, 0, 4096), bio.addPage(11, 0, 4096), bio.addPage(20, 0, 4096)]).toEqual([true, true, false]);
  expect(warnings).toEqual([]);
  bio.splitInto(clone, 4096);
  expect([bio.add(20, 0, 4096), clone.addPage(12, 0, 4096)]).toEqual([false, false]);
  expect(warnings).toEqual([expect.stringContaining("full"), expect.stringContaining("cloned")]);
});

describe("a later round fails: two good pages, then a bad iovec", () => {
  test.each([
    ["partial", 8192, 2],
    ["rollback", EFAULT, 2],
    ["keep", EFAULT, 0],
  ])("%s", async (onFault, result, released) => {
    const { results, pages } = await run(rows("sync,write,0,0x10000000+8192 0x20000000+4096,page:2"), { onFault });
    expect({ results, pages }).toMatchObject({
      results: [result],
      pages: { acquired: 2, released, leaked: 2 - released },
    });
  });

  test("under keep, the multi-bio path completes the bio, but iomap frees it", async () => {
    const trace = rows("sync,write,0,0x10000000+8192 0x20000000+2097152,page:2");
    const extents = saved("offset,length,device_offset\n0,4194304,0\n");
    expect((await run(trace, { onFault: "keep" })).pages).toMatchObject({ acquired: 2, leaked: 0 });
    expect((await run(trace, { onFault: "keep", extents })).pages).toMatchObject({ acquired: 2, leaked: 2 });
  });

  // As in a reference run of 6.12 and XFS with the rollback applied: 256 pages in the first bio, then 18 in each of two fills.
  test("iomap tries a failed fill a second time if it has sent a bio", async () => {
    const trace = rows("sync,write,0,0x10000000+1114112 0x20000000+8192 0x30000000+8192,page:274");
    const extents = saved("offset,length,device_offset\n0,4194304,0\n");
    const { results, pages } = await run(trace, { onFault: "rollback", extents });
    expect({ results, pages }).toMatchObject({ results: [EFAULT], pages: { acquired: 256 + 2 * 18, leaked: 0 } });
  });
});

test("a device fault fails every I/O of the request, and an allocation fault takes no page", async () => {
  const merged = await run(batch("aio,write,0,?+4096", "aio,write,4096,?+4096,device", "aio,write,1048576,?+4096"));
  expect(merged).toMatchObject({ results: [EIO, EIO, 4096], pages: { released: 3 } });
  // Four slots are on the stack, so only the second I/O allocates.
  const starved = await run(rows("sync,read,0,?+16384,alloc", "sync,read,0,?+20480,alloc"));
  expect(starved).toMatchObject({
    results: [16384, ENOMEM],
    pages: { acquired: 4 },
    ios: { faults_without_effect: 1 },
  });
});

test("--fault-rate fails about that share, and the seed decides which", async () => {
  const trace = rows(...Array(2000).fill("sync,read,0,?+32768"));
  const [first, again, other] = await Promise.all([1, 1, 2].map((seed) => run(trace, { faultRate: 0.25, seed })));
  // Five standard deviations of a binomial with n = 2000 and p = 0.25.
  expect(Math.abs(first.ios.failed + first.ios.short - 500)).toBeLessThan(97);
  expect(again.results).toEqual(first.results);
  expect(other.results).not.toEqual(first.results);
});

test("only a read into user memory dirties pages, and only 4.x takes references on kernel pages", async () => {
  const trace = rows("sync,read,0,0x10000200+8192", "sync,write,0,?+4096", "splice,read,0,?+16384");
  expect((await run(trace)).pages).toMatchObject({ dirtied: 3, acquired: 4, released: 4 });
  expect((await run(trace, { kernel: "4.19" })).pages).toMatchObject({ dirtied: 3, acquired: 8, released: 8 });
});

describe("registered buffers", () => {
  const REGISTER = ",register,,0x10000000+16384";
  const USE = "uring-fixed,read,0,0x10001000+8192";

  test("their pins are held, not leaked, until they are unregistered", async () => {
    const held = await run(rows(REGISTER, USE));
    expect(held).toMatchObject({ findings: [], pages: { acquired: 4, registered: 4 } });
    const dropped = await run(rows(REGISTER, USE, ",unregister,,0x10000000+16384", USE));
    expect(dropped).toMatchObject({ results: [8192, EFAULT], pages: { released: 4, registered: 0 } });
  });

  test("DAX memory cannot be registered, but can be pinned for one I/O", async () => {
    const { pages, results } = await run(rows(REGISTER, USE, "sync,read,0,0x10000000+4096"), {
      pagemap: pagemap("0x10000000,4,100,1,rw,dax"),
    });
    expect({ pages, results }).toMatchObject({
      pages: { refused_registrations: 1, registered: 0 },
      results: [EFAULT, 4096],
    });
  });
});

describe("fork during a read", () => {
  const [READ, FORK, TOUCH] = ["aio,read,0,0x10000000+8192", ",fork,,", ",touch,,0x10001000+1"];
  const lost = async (kernel, lines, more = {}) =>
    (await run(batch(...lines), { kernel, ...more })).findings.map(({ kind, pages }) => [kind, pages]);

  test("a reference loses the touched page, and a pin does not", async () => {
    expect(await lost("6.1", [READ, FORK, TOUCH])).toEqual([["lost-read", 1]]);
    expect(await lost("6.12", [READ, FORK, TOUCH])).toEqual([]);
  });

  test.each([
    ["with no fork", [READ, TOUCH]],
    ["with no touch", [READ, FORK]],
    ["if the fork came first, since taking a page for a read copies it", [FORK, READ, TOUCH]],
    ["by a write", ["aio,write,0,0x10000000+8192", FORK, TOUCH]],
    ["once the read is over", ["sync,read,0,0x10000000+8192", FORK, TOUCH]],
  ])("nothing is lost %s", async (_, lines) => {
    expect(await lost("6.1", lines)).toEqual([]);
  });

  test("nothing is lost from a page that is not anonymous", async () => {
    expect(await lost("6.1", [READ, FORK, TOUCH], { pagemap: pagemap("0x10000000,2,100,1,rw,file") })).toEqual([]);
  });
});

describe("zone append", () => {
  const APPEND = rows("sync,append,0,?+16384");

  test.each([{ zone_append_max_bytes: 8192 }, { zone_append_max_bytes: 65536, max_segments: 2 }])(
    "stops at %o, is never split, and gives the rest back",
    async (limits) => {
      const { results, splits, pages } = await run(APPEND, { device: roomy(limits) });
      expect({ results, splits, pages }).toMatchObject({
        results: [8192],
        splits: { total: 0 },
        pages: { acquired: 4, released: 4 },
      });
    },
  );

  test("needs zones, and a kernel that has it", async () => {
    expect((await run(APPEND)).results).toEqual([EOPNOTSUPP]);
    expect((await run(APPEND, { kernel: "4.19", device: "zns" })).results).toEqual([EOPNOTSUPP]);
  });
});

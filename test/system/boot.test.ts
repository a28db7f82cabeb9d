import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test as anyTest, expect, vi } from "vitest";
import { runInGuest } from "../../scripts/boot/in-guest.mjs";
import { bioreplay, interrupt } from "../support/cli.js";
import { canBoot, KERNEL } from "../support/faulty-kernel.js";
import { batch, rows } from "../support/replay.js";
import { example, ROOT, saved, scratch } from "../support/scratch.js";

if (!canBoot) process.stderr.write(`SKIPPED: the tests that boot a kernel (no qemu-system-x86, or no ${KERNEL})\n`);
const test = anyTest.skipIf(!canBoot);

function booted(command, injected, ...words) {
  const { stdout, status } = bioreplay([
    command,
    "--boot",
    KERNEL,
    "--boot-args",
    `injected=${injected}`,
    ...words,
    "--format",
    "json",
  ]);
  return { ...JSON.parse(stdout), status };
}

test("a sound kernel agrees with the model, batch by batch", () => {
  const { path, read } = scratch();
  const stats = booted("run", 0, example("example.csv"), "--strict", "--detail", path("real"));
  expect(stats).toMatchObject({
    status: 0,
    verdict: "clean",
    config: { kernel_evidence: "boot" },
    boot: { batches: 4 },
  });
  expect(read("real")).toBe(bioreplay(["run", example("example.csv"), "--detail", "-", "-o", "/dev/null"]).stdout);
});

test("the sweep finds and shrinks a leak, and names the matching patch; its reproducer fails only on that kernel", () => {
  const { findings, status } = booted("leaks", 3, "--budget", "60");
  expect({ status, findings }).toMatchObject({
    status: 1,
    findings: [{ kind: "leak", found_by: "boot", behaves_like: "--patch folio-release-leak" }],
  });
  const { trace, c_source } = findings[0].reproducer;
  expect(trace.match(/^sync,read,/gm)).toHaveLength(1);
  expect(bioreplay(["convert", saved(trace), "--to", "c"]).stdout).toBe(c_source);
  expect(runInGuest(KERNEL, [{ source: c_source }], ["injected=3", ""])).toMatchObject([
    [{ status: 1 }],
    [{ status: 0 }],
  ]);
});

test("a leak of more hugetlb pages than the pool had is one finding, in one boot", () => {
  const trace = saved(rows(...Array(30).fill("sync,read,0,0x40000200+4096 0x40001200+4096,")));
  const { findings, boot } = booted("run", 1, trace, "--memory", "hugetlb");
  // Each I/O merges within one page, and so leaves one pin on one huge page.
  expect(findings).toMatchObject([{ kind: "leak", count: 30, pages: 30, stranded_bytes: 30 * 2 ** 21 }]);
  expect(boot).toMatchObject({ boots: 1, not_checked: [] });
});

test("a crash has the console's lines, and the run goes on after it", () => {
  const trace = saved(rows("sync,read,0,0x10000+8192,page:1", "sync,write,0,0x10000+4096,"));
  const stats = booted("run", 7, trace);
  const { findings, ios } = stats;
  // Both sides would have the same finding, and no figures for its batch.
  const file = saved(JSON.stringify(stats), "crash.json");
  expect(bioreplay(["diff", file, file, "--gate"]).status).toBe(1);
  expect(findings).toMatchObject([{ kind: "crash", site: "bio_iov_iter_get_pages", first_line: 2, confirmed: true }]);
  expect(findings[0].console[0]).toMatch(/^kernel BUG at block\/bio.c/);
  expect(ios.writes).toBe(1);
});

test("what the kernel's configuration does not allow is incomplete", () => {
  const { verdict, boot, sweep } = booted("leaks", 0, saved(rows("aio,write,0,0x10000+8192,")), "--filesystem", "xfs");
  expect(verdict).toBe("incomplete");
  expect(boot.not_checked).toEqual([{ what: "failed allocations", needs: expect.stringContaining("CONFIG_FAILSLAB") }]);
  expect(sweep.paths_reached).toMatchObject({
    "device-error": expect.any(Number),
    "iomap-fill-failed": expect.any(Number),
  });
});

test("a diff shows the merges that a kernel loses", () => {
  // The first request is the oldest, and the other three could be one.
  const trace = saved(
    batch(...[65536, 0, 4096, 8192].map((offset) => `aio,read,${offset},${0x100000 + 2 * offset}+4096,`)),
  );
  const diff = booted("diff", 0, "--boot", KERNEL, "--boot-args", "injected=6", trace, "--gate");
  expect(diff.metrics.find(({ name }) => name === "requests.total")).toMatchObject({ base: 2, head: 4 });
  expect(diff.status).toBe(1);
  expect(diff.verdict_reasons.join()).toContain("--patch plug-merge-oldest");
});

test("a kernel that does not boot gets an error in time, with what its console printed", () => {
  const broken = saved(readFileSync(KERNEL).fill(0, 100_000, 200_000), "bzImage");
  const env = { ...process.env, BIOREPLAY_BOOT_SECONDS: "2" };
  expect(bioreplay(["leaks", "--boot", broken], { env })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/bzImage: it did not boot/),
  });
  const { stderr } = bioreplay(["run", example("example.csv"), "--boot", KERNEL, "--boot-args", "rdinit=/none"]);
  expect(stderr).toMatch(/did not boot.*Kernel panic/);
});

test.each(["SIGINT", "SIGKILL"])("neither QEMU nor its files outlive %s", async (signal) => {
  const { folder } = scratch();
  const mark = `mark=${signal}${process.pid}`;
  const isRunning = () => spawnSync("pgrep", ["-f", `^\\S*qemu-system.*${mark}`]).status === 0;
  const env = { ...process.env, TMPDIR: folder };
  expect(await interrupt(["leaks", "--boot", KERNEL, "--boot-args", mark], { env }, signal, isRunning)).toBe(signal);
  await vi.waitUntil(() => !isRunning() && readdirSync(folder).length === 0, { timeout: 20_000 });
});

test("the guest and the reproducers of its findings see each fault that is made up for them", () => {
  const ccArgs = ["-Wl,--wrap=syscall", join(ROOT, "test/boot/faulty-reads.c")];
  const env = { ...process.env, CC: ["cc", ...ccArgs].join(" "), XDG_CACHE_HOME: scratch().folder };
  // The first read is of a bad sector. faulty-reads.c says what each of the other lengths does.
  const reads = [[1048576, 4096], ...[3, 5, 7, 9].map((sectors) => [0, sectors * 512])];
  const trace = saved(rows(...reads.map(([offset, length]) => `sync,read,${offset},0x10000+${length},`)));
  const words = ["run", trace, "--boot", KERNEL, "--limit", "bad_sectors=2048", "--format", "json"];
  const findings = JSON.parse(bioreplay(words, { env }).stdout).findings.sort((a, b) => a.first_line - b.first_line);
  expect(findings).toMatchObject([
    { kind: "lost-error", detail: expect.stringContaining("on a bad block") },
    { kind: "lost-error", detail: expect.stringContaining("in no request") },
    { kind: "warning", site: "made_up" },
    { kind: "leak", pages: 0, stranded_bytes: 4096 },
    { kind: "over-release", pages: 1 },
  ]);
  const sources = findings.map(({ reproducer }) => reproducer.c_source);
  const programs = [...sources.map((source) => ({ source })), ...sources.map((source) => ({ source, ccArgs }))];
  const [results] = runInGuest(KERNEL, programs, [""]);
  expect(results).toMatchObject([
    ...sources.map(() => ({ status: 0 })),
    ...["on a bad block", "in no request", "made_up", "leak: pins left: 0", "over-release: pins left: -1"].map(
      (text) => ({ status: 1, output: expect.stringContaining(text) }),
    ),
  ]);
  // The second reproducer has nothing to go by without tracefs, which this guest reaches only through debugfs.
  expect(runInGuest(KERNEL, [{ source: sources[1], ccArgs }], ["debugfs=off"])).toMatchObject([[{ status: 2 }]]);
});

test("a reproducer writes to a block device only with --overwrite", () => {
  const source = bioreplay(["convert", saved(rows("sync,write,0,0x10000+4096,")), "--to", "c"]).stdout;
  expect(runInGuest(KERNEL, [{ source }, { source, args: "--overwrite" }], [""])).toMatchObject([
    [{ status: 2 }, { status: 0 }],
  ]);
});

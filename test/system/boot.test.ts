import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { test as anyTest, expect, vi } from "vitest";
import { exitCodesInGuest } from "../../scripts/boot/in-guest.mjs";
import { bioreplay, interrupt, shell } from "../support/cli.js";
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

test("a sound kernel does as the model does, batch by batch", () => {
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

test("the sweep finds a leak, shrinks it, and names its like; its program exits with 1, and with 0 on a sound kernel", () => {
  const { findings, status } = booted("leaks", 3, "--budget", "60");
  expect([status, findings]).toMatchObject([
    1,
    [{ kind: "leak", found_by: "boot", behaves_like: "--patch folio-release-leak" }],
  ]);
  const { trace, c_source } = findings[0].reproducer;
  expect(trace.match(/^sync,read,/gm)).toHaveLength(1);
  expect(bioreplay(["convert", saved(trace), "--to", "c"]).stdout).toBe(c_source);
  expect(exitCodesInGuest(KERNEL, c_source, ["injected=3", ""])).toEqual([1, 0]);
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
  expect([findings[0].console[0], ios.writes]).toEqual([expect.stringMatching(/^kernel BUG at block\/bio.c/), 1]);
});

test("what the kernel's configuration does not allow is incomplete", () => {
  const { verdict, boot, sweep } = booted("leaks", 0, saved(rows("aio,write,0,0x10000+8192,")), "--filesystem", "xfs");
  expect([verdict, boot.not_checked]).toEqual([
    "incomplete",
    [{ what: "failed allocations", needs: expect.stringContaining("CONFIG_FAILSLAB") }],
  ]);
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
  expect([diff.status, diff.verdict_reasons.join()]).toEqual([1, expect.stringContaining("--patch plug-merge-oldest")]);
});

test("a kernel that does not boot gets an error in time, with any last words", () => {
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

const COMPILE = "cc -O2 -Wall -Wextra -Werror";

anyTest("the guest builds with no warning", () => {
  expect(shell(`${COMPILE} -static -o init '${ROOT}/src/boot/guest/init.c'`, scratch().folder)).toMatchObject({
    status: 0,
    stderr: "",
  });
});

// Only root can see enough to say 0.
const VERDICT = process.geteuid() === 0 ? 0 : 2;

anyTest.each(["sync", "aio", "uring", "uring-fixed", "splice"])(
  "a program issues its %s write on this machine, and finds no leak",
  (api) => {
    const { folder, read } = scratch({ "trace.csv": rows(`${api},write,4096,0x10000+8192,`), target: "" });
    const { status, stdout } = shell(
      `bioreplay convert trace.csv --to c -o repro.c && ${COMPILE} -o repro repro.c && ./repro target`,
      folder,
    );
    expect([status, stdout, read("target").length]).toEqual([VERDICT, expect.stringContaining("returned 8192"), 12288]);
  },
);

anyTest("a program that could not look says so, with 2", () => {
  const { folder } = scratch({
    "short.csv": rows("sync,write,0,0x10000+4096,", "sync,read,8192,0x10000+4096,"),
    "part.csv": rows("sync,write,0,0x10000+4096,", "# not seen: splice"),
    "bad.csv": rows("sync,read,0,0x10000+4096,device:0"),
    target: "",
  });
  const outcomeOf = (trace) =>
    shell(`bioreplay convert ${trace} --to c -o repro.c && ${COMPILE} -o repro repro.c && ./repro target`, folder);
  expect(outcomeOf("short.csv")).toMatchObject({ status: 2, stderr: expect.stringContaining("too short") });
  expect(outcomeOf("part.csv")).toMatchObject({ status: 2, stderr: expect.stringContaining("not all of the trace") });
  expect(outcomeOf("bad.csv")).toMatchObject({ status: 2, stderr: expect.stringContaining("must fail at byte") });
});

test("a program writes to a block device only with --overwrite", () => {
  const source = bioreplay(["convert", saved(rows("sync,write,0,0x10000+4096,")), "--to", "c"]).stdout;
  expect(exitCodesInGuest(KERNEL, source, ["", "-- --overwrite"])).toEqual([2, 0]);
});

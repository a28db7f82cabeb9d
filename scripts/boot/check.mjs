// npm run check:boot -- FAULTY_BZIMAGE [SOUND_KERNEL...]
// Tests --boot on a kernel whose bugs `injected=` switches on, and on kernels that must agree with the model.
import { spawnSync } from "node:child_process";
import { runInGuest } from "./in-guest.mjs";

const [faulty, ...sound] = process.argv.slice(2);
if (!faulty) throw new Error("give the bzImage that takes injected=, and then any sound kernels");

/** For each value of `injected=`: the kinds of finding, and the option that makes the model behave the same. */
const EXPECTED = [
  ["", undefined],
  ["leak", "--patch same-page-leak"],
  ["leak", "--patch trim-leak"],
  ["leak", "--patch folio-release-leak"],
  ["leak", "--on-fault keep"],
  ["", "--on-fault rollback"],
  ["", "--patch plug-merge-oldest"],
  ["crash", undefined],
];

function bioreplay(...words) {
  const startMs = Date.now();
  const options = { encoding: "utf8", maxBuffer: 2 ** 28 };
  const { stdout, stderr } = spawnSync(process.execPath, ["bin/bioreplay.js", ...words, "--format", "json"], options);
  if (!stdout) throw new Error(stderr);
  return { ...JSON.parse(stdout), seconds: Math.round((Date.now() - startMs) / 1000) };
}

function report(name, passes, details) {
  console.log(`${passes ? "ok  " : "FAIL"} ${name}: ${details}`);
  if (!passes) process.exitCode = 1;
}

function checkSweep(name, words, [kinds, option]) {
  const { findings, boot, verdict, seconds } = bioreplay("leaks", ...words);
  const found = findings.map(({ kind }) => kind).join();
  const matching = (findings[0] ?? boot.differing)?.behaves_like;
  const passes = found === kinds && matching === option && (Boolean(kinds || option) || !boot.differing);
  report(
    name,
    passes,
    `${verdict} ${found} ${matching ?? ""}; ${boot.batches} batches, ${boot.boots} boots, ${seconds} s`,
  );
  return findings;
}

for (const [number, expected] of EXPECTED.entries()) {
  const words = `injected=${number}`;
  for (const { reproducer } of checkSweep(words, ["--boot", faulty, "--boot-args", words], expected)) {
    const ios = reproducer.trace.match(/\b(read|write),/g).length;
    const boots = runInGuest(faulty, [{ source: reproducer.c_source }], [words, "injected=0"]);
    const codes = boots.map(([result]) => result?.status);
    report("  its reproducer", ios <= 3 && String(codes) === "1,0", `${ios} I/O; exits with ${codes.join(" and ")}`);
  }
}

const diff = bioreplay("diff", "--boot", faulty, "--boot", faulty, "--boot-args", "", "--boot-args", "injected=6");
const { base, head } = diff.metrics.find(({ name }) => name === "requests.total");
report("diff with injected=6", head > base, `${base} to ${head} requests, ${diff.seconds} s`);

for (const kernel of sound) checkSweep(kernel, ["--boot", kernel], EXPECTED[0]);

// npm run check:boot -- FAULTY_BZIMAGE [SOUND_KERNEL...]
// Holds --boot to a kernel whose bugs `injected=` switches on, and to kernels that must agree with the model.
import { spawnSync } from "node:child_process";
import { exitCodesInGuest } from "./in-guest.mjs";

const [faulty, ...sound] = process.argv.slice(2);
if (!faulty) throw new Error("give the bzImage that takes injected=, and then any sound kernels");

/** For each value of `injected=`: the kinds of finding, and the change with which the model does the same. */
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

function report(name, holds, details) {
  console.log(`${holds ? "ok  " : "FAIL"} ${name}: ${details}`);
  if (!holds) process.exitCode = 1;
}

function checkSweep(name, words, [kinds, like]) {
  const { findings, boot, verdict, seconds } = bioreplay("leaks", ...words);
  const found = findings.map(({ kind }) => kind).join();
  const alike = (findings[0] ?? boot.differing)?.behaves_like;
  const holds = found === kinds && alike === like && (Boolean(kinds || like) || !boot.differing);
  report(name, holds, `${verdict} ${found} ${alike ?? ""}; ${boot.batches} batches, ${boot.boots} boots, ${seconds} s`);
  return findings;
}

for (const [number, expected] of EXPECTED.entries()) {
  const words = `injected=${number}`;
  for (const { reproducer } of checkSweep(words, ["--boot", faulty, "--boot-args", words], expected)) {
    const ios = reproducer.trace.match(/\b(read|write),/g).length;
    const codes = exitCodesInGuest(faulty, reproducer.c_source, [words, ""]);
    report("  its reproducer", ios <= 3 && String(codes) === "1,0", `${ios} I/O; exits with ${codes.join(" and ")}`);
  }
}

const diff = bioreplay("diff", "--boot", faulty, "--boot", faulty, "--boot-args", "", "--boot-args", "injected=6");
const { base, head } = diff.metrics.find(({ name }) => name === "requests.total");
report("diff with injected=6", head > base, `${base} to ${head} requests, ${diff.seconds} s`);

for (const kernel of sound) checkSweep(kernel, ["--boot", kernel], EXPECTED[0]);

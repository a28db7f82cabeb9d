// Measures `leaks` by the mutants of the model that it catches. docs/leaks.md gives the method. Arguments narrow by file.
import { execFile, execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { allMutants } from "./mutants.mjs";

const LIMIT_MS = 90_000;

const OUTCOMES = {
  caught: "gave a finding",
  stopped: "stopped the sweep with an error, or never ended",
  errno: "survived, and give one errno in place of another",
  survived: "survived, and change something else",
  unreached: "were never run by the sweep, and changed nothing",
  equivalent: "were run, and changed nothing",
};

const folder = mkdtempSync(join(tmpdir(), "bioreplay-mutation-"));
const traces = readdirSync("traces").flatMap((name) => (name.endsWith(".csv") ? join("traces", name) : []));
traces.push(join(folder, "faulty.csv"));
execFileSync(process.execPath, ["bin/bioreplay.js", "generate", "faulty", "--count", "500", "-o", traces.at(-1)]);

async function resultOf(name, mutant) {
  const outfile = join(folder, `${name}.mjs`);
  const swap = ({ path }) =>
    mutant && path === resolve(mutant.file) ? { contents: mutant.source, loader: "ts" } : null;
  await build({
    entryPoints: ["scripts/mutation/sweep-mutant.mjs"],
    outfile,
    bundle: true,
    platform: "node",
    format: "esm",
    // jsonc-parser's main file cannot be bundled.
    mainFields: ["module", "main"],
    logLevel: "error",
    plugins: [{ name: "mutant", setup: (bundler) => bundler.onLoad({ filter: /\.ts$/ }, swap) }],
  });
  try {
    const { stdout } = await promisify(execFile)(process.execPath, [outfile, ...traces], { timeout: LIMIT_MS });
    return JSON.parse(stdout);
  } catch (error) {
    return { failure: /^\w*Error.*/m.exec(error.stderr)?.[0] ?? "timed out" };
  }
}

function outcomeOf({ role, change }, { kinds, failure, wasReached, digest }, original) {
  if (kinds) return "caught";
  if (failure) return "stopped";
  if (digest === original.digest) return wasReached ? "equivalent" : "unreached";
  return role === "error" && change.startsWith("shift") ? "errno" : "survived";
}

try {
  const original = await resultOf("original", null);
  if (!original.digest) throw new Error(`the model itself is not clean: ${JSON.stringify(original)}`);
  const wanted = process.argv.slice(2);
  const mutants = allMutants().filter(({ file }) => wanted.length === 0 || wanted.some((part) => file.includes(part)));
  const waiting = mutants.entries();
  const work = async () => {
    for (const [index, mutant] of waiting) {
      const result = await resultOf(index, mutant);
      mutant.outcome = outcomeOf(mutant, result, original);
      const { outcome, file, line, change, code } = mutant;
      console.log([outcome, `${file}:${line}`, change, code, result.kinds ?? result.failure ?? ""].join("\t"));
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));

  const places = new Set(mutants.map(({ file, line, code }) => `${file}:${line} ${code}`));
  console.log(`\n${mutants.length} mutants of ${places.size} places`);
  for (const [outcome, meaning] of Object.entries(OUTCOMES)) {
    const members = mutants.filter((mutant) => mutant.outcome === outcome);
    const roles = ["take", "release", "revert", "error"].map(
      (role) => `${members.filter((mutant) => mutant.role === role).length} ${role}`,
    );
    console.log(`${String(members.length).padStart(4)} ${meaning} (${roles.join(", ")})`);
  }
} finally {
  rmSync(folder, { recursive: true });
}

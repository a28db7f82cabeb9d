// Whole-process timings, side by side with fio, blkparse and the first release. Usage: npm run bench [-- WORD ...], to run
// only the workloads whose names have one of the words. PUBLIC_TRACES names the folder of other people's traces, and
// BLKTRACE_SET that of the 33-CPU capture.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { availableParallelism, cpus, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import * as inputs from "./inputs.mjs";

const RELEASE_COMMIT = "878c657";
const IOS = 2_000_000;
const publicTraces = process.env.PUBLIC_TRACES ?? "../shared/public-traces";
const capture = process.env.BLKTRACE_SET ?? join(publicTraces, "big/hadoop-33cpu");
const publicCsv = join(publicTraces, "cloudphysics/seconds.csv");
const scratch = mkdtempSync(join(tmpdir(), "bioreplay-bench-"));
const file = (name) => join(scratch, name);
const ifInstalled = (name, ...args) => ({ name, command: !spawnSync(name, ["--version"]).error && [name, ...args] });
const hasGnuTime = spawnSync("time", ["-f", "%M", "true"]).status === 0;

const bioreplay = (...args) => [process.execPath, "bin/bioreplay.js", ...args];
const once = (...args) => ({ ours: bioreplay(...args), runs: 1 });
const fullBatch = () => inputs.oneBatch(file("csv"), 65_536, 262_144);
const referenceFile = (name) => join("test/fixtures/reference-runs/6.12/shapes-nvme", name);
const fio = (log) =>
  ifInstalled(
    "fio",
    "--name=replay",
    "--ioengine=null",
    `--read_iolog=${log}`,
    "--replay_no_stall=1",
    "--read_iolog_chunked=1",
  );

/** Builds the first release from git's history. Returns the path of its program, or null if this checkout lacks that commit. */
function buildRelease(folder) {
  const program = join(folder, "bin/bioreplay.js");
  if (existsSync(program)) return program;
  const archive = spawnSync("git", ["archive", RELEASE_COMMIT], { maxBuffer: 2 ** 28 });
  if (archive.status !== 0) return null;
  const run = (name, args, input) => {
    const { status, stderr } = spawnSync(name, args, { cwd: folder, input });
    if (status !== 0) throw new Error(`${name} failed on the first release: ${stderr}`);
  };
  mkdirSync(folder);
  run("tar", ["-x"], archive.stdout);
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
  run(process.execPath, ["esbuild.config.mjs"]);
  return program;
}

function againstRelease(ios, trace) {
  const program = buildRelease(file("release"));
  const peer = { name: RELEASE_COMMIT, command: program && [process.execPath, program, "run", trace] };
  return { ios, ours: bioreplay("run", trace), peer, runs: 11 };
}

/** Each workload makes its input, and returns our command and perhaps a peer's. `exitCode` is the one that ours must give. */
const WORKLOADS = {
  "fio iolog, 2M I/Os": () => ({
    ios: IOS,
    ours: bioreplay("run", inputs.iolog(file("log"), IOS)),
    peer: fio(file("log")),
  }),
  "the same as trace CSV": () => ({
    ios: IOS,
    ours: bioreplay("run", inputs.csv(file("csv"), IOS)),
    peer: fio(inputs.iolog(file("log"), IOS)),
  }),
  "blktrace, 33 CPUs": () =>
    existsSync(capture) && {
      ours: bioreplay("run", capture),
      peer: ifInstalled("blkparse", "-D", capture, "-i", "sdb", "-o", "/dev/null"),
    },
  "CloudPhysics CSV, 54,760 I/Os": () => existsSync(publicCsv) && againstRelease(54_760, publicCsv),
  "no shape repeats, 2M I/Os": () => againstRelease(IOS, inputs.distinctShapes(file("csv"), IOS)),
  "batches of 8 that seldom repeat, 2M I/Os": () => againstRelease(IOS, inputs.csvInBatches(file("csv"), IOS, 8)),
  "the fio iolog with --no-memo": () => ({
    ios: IOS,
    ours: bioreplay("run", inputs.iolog(file("log"), IOS), "--no-memo"),
  }),
  "vectored 1 MiB, scattered": () => ({ ios: 100_000, ours: bioreplay("run", inputs.vectored(file("csv"), 100_000)) }),
  "vectored 1 MiB, huge pages": () => ({
    ios: 100_000,
    ours: bioreplay("run", inputs.vectored(file("csv"), 100_000), "--memory", "thp"),
  }),
  "merged batches, 2M I/Os": () => ({ ios: IOS, ours: bioreplay("run", inputs.merged(file("csv"), IOS)) }),
  "leak sweep, no trace": () => ({ ours: bioreplay("leaks") }),
  "leak sweep, no trace, a finding in most runs": () => ({
    ours: bioreplay("leaks", "--patch", "put-pinned"),
    exitCode: 1,
  }),
  "leak sweep, 150 batches": () => ({
    ours: bioreplay(
      "leaks",
      referenceFile("trace.csv"),
      "--device",
      referenceFile("device.json"),
      "--pagemap",
      referenceFile("pagemap.csv"),
    ),
  }),
  "start-up, one line": () => ({
    ours: bioreplay("run", inputs.csv(file("csv"), 1)),
    peer: { name: "node -e 0", command: [process.execPath, "-e", "0"], isStartupOnly: true },
    runs: 21,
  }),
  "scale: CSV, 20M I/Os": () => ({ ios: 10 * IOS, ours: bioreplay("run", inputs.csv(file("csv"), 10 * IOS)), runs: 1 }),
  "scale: no shape repeats, 20M I/Os": () => distinctShapes(10 * IOS),
  "scale: the same, --jobs 2": () => distinctShapes(10 * IOS, "--jobs", "2"),
  "scale: a new page leaks in each of 2M": () => leaking(IOS),
  "scale: a new page leaks in each of 20M": () => leaking(10 * IOS),
  "limits: strace, 20,000 descriptors, 5,000 children": () =>
    once("run", inputs.forkingStrace(file("log"), 20_000, 5000)),
  "limits: a pagemap of 1M rows": () =>
    once("run", inputs.csv(file("csv"), 1), "--pagemap", inputs.pagemap(file("log"), 1e6)),
  "limits: 1M extents": () =>
    once("run", inputs.oneBatch(file("csv"), 1, 4096), "--extents", inputs.extents(file("log"), 1e6)),
  "limits: 100,000 bad ranges and I/Os": () =>
    once("run", inputs.csv(file("csv"), 1e5), "--device", inputs.badSectors(file("log"), 1e5)),
  "limits: a sweep of 50,000 shapes, --budget 1000": () =>
    once("leaks", inputs.shapes(file("csv"), 50_000), "--budget", "1000"),
  "limits: 2 GiB, a finding on every page": () => ({
    ...once("run", inputs.oneBatch(file("csv"), 1, 2_147_479_552), "--patch", "put-pinned"),
    exitCode: 1,
  }),
  "limits: one batch of 65,536 I/Os and 16 GiB": () => once("run", fullBatch()),
  "limits: the same, a finding on every page": () => ({
    ...once("run", fullBatch(), "--patch", "put-pinned"),
    exitCode: 1,
  }),
  "limits: the same, compare on 6 kernels": () =>
    once("compare", fullBatch(), "--vary", "kernel=5.10,5.15,6.1,6.6,6.12,6.18"),
};

function distinctShapes(ios, ...words) {
  return { ios, ...once("run", inputs.distinctShapes(file("csv"), ios), ...words) };
}

function leaking(ios) {
  return {
    ios,
    ours: bioreplay("run", inputs.freshAddresses(file("csv"), ios), "--patch", "same-page-leak"),
    exitCode: 1,
    runs: 1,
  };
}

function measure(command, exitCode = 0) {
  const [program, ...args] = hasGnuTime ? ["time", "-q", "-o", file("peak"), "-f", "%M", ...command] : command;
  const start = performance.now();
  const { status, stderr } = spawnSync(program, args, { stdio: ["ignore", "ignore", "pipe"] });
  const seconds = (performance.now() - start) / 1000;
  if (status !== exitCode) throw new Error(`${command.join(" ")} exited with ${status}: ${stderr}`);
  return { seconds, peakMib: hasGnuTime ? Number(readFileSync(file("peak"), "utf8")) / 1024 : Number.NaN };
}

function summarise(samples) {
  const seconds = samples.map((sample) => sample.seconds).sort((a, b) => a - b)[samples.length >> 1];
  const peakMib = Math.max(...samples.map((sample) => sample.peakMib));
  return {
    seconds,
    text: `${seconds.toFixed(seconds < 1 ? 3 : 2)} s, ${hasGnuTime ? `${Math.round(peakMib)} MiB` : "memory needs GNU time"}`,
  };
}

function rowOf({ ios, ours, peer, exitCode, runs = 5 }) {
  // In turns, so that a busy moment falls on both.
  const pairs = Array.from({ length: runs }, () => [measure(ours, exitCode), peer?.command && measure(peer.command)]);
  const own = summarise(pairs.map(([sample]) => sample));
  const cells = [own.text, ios ? `${(ios / own.seconds / 1e6).toFixed(2)}M` : ""];
  if (!peer?.command) return [...cells, peer ? `${peer.name}: not run, as it is missing` : "", ""];
  const other = summarise(pairs.map(([, sample]) => sample));
  const against = peer.isStartupOnly
    ? `+${Math.round((own.seconds - other.seconds) * 1000)} ms`
    : `${(other.seconds / own.seconds).toFixed(2)}x`;
  return [...cells, `${peer.name}: ${other.text}`, against];
}

try {
  const words = process.argv.slice(2);
  console.log(`${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}\n`);
  console.log("| Workload | bioreplay | I/Os a second | Peer | Against it |\n|---|---|---|---|---|");
  for (const [name, prepare] of Object.entries(WORKLOADS)) {
    if (words.length > 0 && !words.some((word) => name.includes(word))) continue;
    const workload = prepare();
    console.log(
      `| ${[name, ...(workload ? rowOf(workload) : ["not run: the trace is missing", "", "", ""])].join(" | ")} |`,
    );
  }
} finally {
  rmSync(scratch, { recursive: true });
}

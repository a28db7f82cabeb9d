// How record treats the program, and its own output.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { shell } from "../support/cli.js";
import { ROOT, scratch } from "../support/scratch.js";
import { withSubject } from "../support/subject.js";

const { folder, run, read, path, statsOf, iosOf } = withSubject();
const WAIT = { timeout: 30_000, interval: 20 };

describe.each(["own", "strace"])("with --recorder %s", (recorder) => {
  const record = `bioreplay record --recorder ${recorder}`;

  test("the trace has the program's own buffer addresses, and its arguments meet no shell", async () => {
    const address = Number(run(`${record} -o single.csv -- ./single 'my data; $(true)'`).stdout);
    const blocks = Array.from({ length: 16 }, (_, at) => at * 4096);
    expect(
      (await iosOf("single.csv")).map((call) => [call.deviceName, call.offsetBytes, ...call.buffers()[0]]),
    ).toEqual(blocks.map((at) => ["my data; $(true)", at, address + at, 4096]));
    expect(read("my data; $(true)")).toHaveLength(65536);
  });

  test("the gate fails when a build stops batching, and passes when it starts", () => {
    run(`./single data; ${record} -o single.csv -- ./single data; ${record} -o batched.csv -- ./batched data`);
    const gate = "--fail-on 'requests.total>+5%'";
    const worse = run(`bioreplay diff batched.csv single.csv ${gate}`);
    expect(worse).toMatchObject({ status: 1, stdout: expect.stringMatching(/^requests\.total +\d +16 .*worse/m) });
    expect(run(`bioreplay diff single.csv batched.csv ${gate}`).status).toBe(0);
  });

  test("a child's I/O is recorded, and the program keeps its streams and exit code", async () => {
    const result = run(
      `echo in | ${record} -o failed.csv -- sh -c './single data > /dev/null; cat; echo err >&2; exit 9'`,
    );
    expect(result).toMatchObject({ status: 9, stdout: "in\n", stderr: expect.stringMatching(/^err\n/) });
    expect(await iosOf("failed.csv")).toHaveLength(16);
  });

  test("it has the descriptors that it would have had", () => {
    const list = "sh -c 'echo three >&3; ls /proc/self/fd' 3> three 7< /dev/null";
    const alone = run(list).stdout;
    expect(run(`${record} -o other.csv -- ${list}`).stdout).toEqual(alone);
    expect(read("three")).toBe("three\n");
  });

  test.each([
    ["true", 0, /no direct I\/O/],
    ["sh -c 'kill -SEGV $$'", 139, /exit code 139/],
    ["./missing", 2, /could not run/],
  ])("recording %s says what is wrong", (program, status, message) => {
    expect(run(`${record} -o other.csv -- ${program}`)).toMatchObject({
      status,
      stderr: expect.stringMatching(message),
    });
  });

  test("a file that the program itself writes is not replaced by the trace", async () => {
    const { status, stderr } = run(`rm -f theirs; ${record} -o theirs -- sh -c './single theirs'`);
    const [, kept] = /the trace is in (\S+\.csv)/.exec(stderr);
    expect(status).toBe(2);
    expect(read("theirs").length).toBe(65536);
    expect((await iosOf(kept)).length).toBe(16);
  });

  test("a write that really failed fails the gate, though the model would have done it", () => {
    const dd = "dd if=/dev/zero of=limited bs=4k count=1 oflag=direct status=none";
    run(`${record} -o fine.csv -- ${dd}`);
    run(`${record} -o refused.csv -- sh -c "trap '' XFSZ; ulimit -f 0; ${dd}; true"`);
    const { status, stdout } = run("bioreplay diff fine.csv refused.csv --gate");
    expect(status).toBe(1);
    expect(stdout.replace(/\s+/g, " ")).toMatch(/EFBIG.*ulimit -f/);
  });
});

/** Starts recording the server, in a process group of its own, and waits for its first write. */
async function startServer(...options: string[]) {
  rmSync(path("served"), { force: true });
  const words = [
    join(ROOT, "bin/bioreplay.js"),
    "record",
    ...options,
    "-o",
    "server.csv",
    "--",
    "./subject",
    "server",
    "served",
  ];
  const child = spawn(process.execPath, words, { cwd: folder, detached: true, stdio: ["ignore", "pipe", "ignore"] });
  onTestFinished(() => void run(`kill -9 -${child.pid}`));
  let printed = "";
  child.stdout.on("data", (chunk) => (printed += chunk));
  const ended = once(child, "close").then(([status]) => [status, ...printed.trim().split(" ").map(Number)]);
  await vi.waitUntil(() => existsSync(path("served")) && read("served") !== "", WAIT);
  const pidOf = (name: string) => Number(run(`pgrep -g ${child.pid} ${name}`).stdout);
  return { pid: child.pid, ended, pidOf };
}

const stateOf = (pid: number) =>
  existsSync(`/proc/${pid}`) ? /\) (\w)/.exec(readFileSync(`/proc/${pid}/stat`, "utf8"))[1] : "Z";

test.each([
  ["own", "SIGINT", "group"],
  ["own", "SIGINT", "recorder"],
  ["own", "SIGTERM", "group"],
  ["own", "SIGTERM", "recorder"],
  ["own", "SIGHUP", "recorder"],
  ["strace", "SIGINT", "group"],
  ["strace", "SIGTERM", "recorder"],
])("with %s, %s to the %s reaches the program once, and the recording is whole", async (recorder, signal, whom) => {
  const { pid, ended } = await startServer("--recorder", recorder);
  process.kill(whom === "group" ? -pid : pid, signal);
  const [status, writes, signals] = await ended;
  const { ios, verdict } = statsOf("server.csv");
  expect({ status, signals, ios, verdict }).toMatchObject({
    status: 7,
    signals: 1,
    ios: { total: writes },
    verdict: "clean",
  });
});

test("SIGTERM also ends what a shell left running", () => {
  const script =
    "bioreplay record -o left.csv -- sh -c 'sleep 300 & ./single data; touch ready; wait' & until [ -e ready ]; do sleep 0.1; done; kill $!; wait $!";
  expect(run(script).status).toBe(143);
  expect(statsOf("left.csv").ios.total).toBe(16);
});

test("a recording is whole even if Ctrl-C has ended the program before it is passed on", () => {
  // It is a race, so once would show little.
  for (let turn = 0; turn < 30; turn++) {
    run("setsid -w bioreplay record -o quick.csv -- sh -c 'kill -INT 0; sleep 30'");
    expect(read("quick.csv")).toContain("# end of the recording");
  }
});

test("Ctrl-C ends a shell's loop of recordings", () => {
  const loop = "for turn in 1 2; do bioreplay record -o loop.csv -- sh -c 'kill -INT 0; sleep 30'; echo went on; done";
  expect(run(`setsid -w bash -c "${loop}"`).stdout).toBe("");
  expect(read("loop.csv")).toContain("# end of the recording");
});

test("attaching does not end a wait", () => {
  expect(
    run("./subject waits data & sleep 0.3; bioreplay record -o other.csv --pid $! --seconds 0.2; wait $!").status,
  ).toBe(0);
});

test("a stopped program stays stopped until it is continued", async () => {
  const { pid, ended, pidOf } = await startServer();
  const program = pidOf("subject");
  process.kill(program, "SIGSTOP");
  process.kill(pid, "SIGTERM");
  await new Promise((resolve) => setTimeout(resolve, 1500));
  expect(stateOf(program)).toMatch(/t/i);
  process.kill(program, "SIGCONT");
  expect((await ended)[0]).toBe(7);
});

test("if bioreplay is killed, the program runs on, and what had been streamed is incomplete", async () => {
  const { pid, ended, pidOf } = await startServer();
  const [program, partial] = [pidOf("subject"), `.server.csv.${pid}.partial`];
  await vi.waitUntil(() => read(partial).includes(",write,"), WAIT);
  process.kill(pid, "SIGKILL");
  process.kill(program, "SIGTERM");
  // It prints only if fifty more writes have worked.
  expect((await ended)[2]).toBe(1);
  expect(statsOf(partial).verdict_reasons.join(" ")).toMatch(/^Incomplete.*cut off/);
});

test("if the helper is killed, the program does not stay behind, and the recording is incomplete", async () => {
  const { ended, pidOf } = await startServer();
  const program = pidOf("subject");
  await new Promise((resolve) => setTimeout(resolve, 500));
  process.kill(pidOf("bioreplay-rec"), "SIGKILL");
  expect((await ended)[0]).toBe(137);
  await vi.waitUntil(() => stateOf(program) === "Z", WAIT);
  expect(statsOf("server.csv").verdict).toBe("incomplete");
});

test("a program that empties the folder does not take the trace with it", () => {
  expect(run("mkdir tidy && bioreplay record -o tidy/r.csv -- sh -c './single data; rm -r tidy'").status).toBe(0);
  expect(statsOf("tidy/r.csv")).toMatchObject({ verdict: "clean", ios: { total: 16 } });
});

test.each([
  ["own", /old.csv: cannot write it/],
  ["strace", /TMPDIR .*the disk is full/],
])("with %s, a recording that could not be written whole leaves the old one", (recorder, message) => {
  const { folder: own, read: readOwn } = scratch({ "old.csv": "earlier" });
  const program = `sh -c 'for turn in $(seq 60); do ${path("single")} data; done; rm data' > /dev/null`;
  const result = shell(`ulimit -f 128; TMPDIR=. bioreplay record --recorder ${recorder} -o old.csv -- ${program}`, own);
  expect(result).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
  expect(readdirSync(own)).toEqual(["old.csv"]);
  expect(readOwn("old.csv")).toBe("earlier");
});

describe("in a package that was built with no C compiler", () => {
  function recordThere(settings: string) {
    const { folder: own } = scratch();
    for (const name of ["bin", "dist", "package.json"]) cpSync(join(ROOT, name), join(own, name), { recursive: true });
    rmSync(join(own, "dist/recorder/bioreplay-recorder"));
    const record = `'${process.execPath}' bin/bioreplay.js record -o r.csv -- '${path("single")}' data`;
    return shell(`export XDG_CACHE_HOME=$PWD/cache; ${settings.replaceAll("RECORD", record)}`, own);
  }

  test("the recorder is built once", () => {
    const { status, stdout, stderr } = recordThere("RECORD && CC=false RECORD && cat r.csv");
    expect({ status, stdout, stderr }).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("# bioreplay recording"),
      stderr: expect.not.stringContaining("strace"),
    });
  });

  test.each([
    [
      "strace stands in",
      "CC=no-such-cc RECORD",
      0,
      /no C compiler.*apt-get install gcc.*strace is used[\s\S]*recorded 16/,
    ],
    ["both remedies are named", "PATH=/nowhere RECORD", 2, /apt-get install gcc.*Or install strace/],
  ])("with none here either, %s", (_, script, status, message) => {
    expect(recordThere(script)).toMatchObject({ status, stderr: expect.stringMatching(message) });
  });
});

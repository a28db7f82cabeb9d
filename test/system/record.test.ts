import { readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test, vi } from "vitest";
import { interrupt, shell } from "../support/cli.js";
import { read as rowsOf } from "../support/read.js";
import { scratch } from "../support/scratch.js";

const { folder, read } = scratch();
const run = (script: string) => shell(script, folder);
let address: number;

beforeAll(() => {
  const source = join(import.meta.dirname, "writer.c");
  expect(run(`cc -DBATCHED -o batched '${source}' && cc -o single '${source}'`)).toMatchObject({ status: 0 });
  expect(run("bioreplay record -o batched.csv -- ./batched data")).toMatchObject({ status: 0 });
  address = Number(run("bioreplay record -o single.csv -- ./single 'my data; $(true)'").stdout);
});

test("the trace has the program's own buffer addresses, and its arguments meet no shell", async () => {
  const { calls } = await rowsOf(read("single.csv"));
  const blocks = Array.from({ length: 16 }, (_, at) => at * 4096);
  expect(calls.map((call) => [call.op, call.offsetBytes, ...call.buffers()[0]])).toEqual(
    blocks.map((at) => ["write", at, address + at, 4096]),
  );
  expect(read("my data; $(true)")).toHaveLength(65536);
});

test("the gate fails when a build stops batching, and passes when it starts", () => {
  const gate = "--fail-on 'requests.total>+5%'";
  const worse = run(`bioreplay diff batched.csv single.csv ${gate}`);
  expect(worse).toMatchObject({ status: 1, stdout: expect.stringMatching(/^requests\.total +1 +16 .*worse/m) });
  const better = run(`bioreplay diff single.csv batched.csv ${gate}`);
  expect(better).toMatchObject({ status: 0, stdout: expect.stringMatching(/^requests\.total +16 +1 .*better/m) });
});

test("a child's I/O is recorded, and the program's failure is passed on", async () => {
  expect(run("bioreplay record -o failed.csv -- sh -c './single data; exit 9'").status).toBe(9);
  expect((await rowsOf(read("failed.csv"))).replayed).toBe(16);
});

test.each([
  ["true", 0, /no direct I\/O/],
  ["fio --name=j --filename=data --size=64k --direct=1 --ioengine=io_uring", expect.any(Number), /io_uring/],
  ["./missing", 2, /could not run/],
])("recording %s says what is wrong", (program, status, message) => {
  expect(run(`bioreplay record -o other.csv -- ${program}`)).toMatchObject({
    status,
    stderr: expect.stringMatching(message),
  });
});

test("a log that could not be written whole gives no trace, and TMPDIR is named", () => {
  const { folder: own, read: readOwn } = scratch({ "old.csv": "earlier" });
  const record = "bioreplay record -o old.csv -- dd if=/dev/zero of=/dev/null count=5000 status=none";
  expect(shell(`ulimit -f 100; TMPDIR=. ${record}`, own)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/TMPDIR .*the disk is full/),
  });
  expect([readdirSync(own), readOwn("old.csv")]).toEqual([["old.csv"], "earlier"]);
});

test.each(["SIGTERM", "SIGHUP"])("%s ends the program too, and leaves the old trace and no log", async (signal) => {
  const { folder: own, read: readOwn } = scratch({ "old.csv": "earlier" });
  const temp = scratch();
  const program =
    "trap 'touch ended; exit' TERM HUP; sleep 0.2; touch started; for i in $(seq 300); do sleep 0.1; done";
  const has = (name) => () => readdirSync(own).includes(name);
  const options = { cwd: own, env: { ...process.env, TMPDIR: temp.folder } };
  expect(await interrupt(["record", "-o", "old.csv", "--", "sh", "-c", program], options, signal, has("started"))).toBe(
    signal,
  );
  await vi.waitUntil(has("ended"), { timeout: 20_000 });
  expect([readdirSync(own), readOwn("old.csv"), readdirSync(temp.folder)]).toEqual([
    ["ended", "old.csv", "started"],
    "earlier",
    [],
  ]);
});

test("Ctrl-C ends the program, and what it did is written", async () => {
  run("setsid -w bioreplay record -o cut.csv -- sh -c './single data; kill -INT 0; sleep 30'");
  expect((await rowsOf(read("cut.csv"))).replayed).toBe(16);
});

test("a file that the program itself writes is not replaced by the trace", async () => {
  const { status, stderr } = run("bioreplay record -o theirs -- sh -c './single theirs'");
  const [, kept] = /the trace is in (\S+\.csv)/.exec(stderr);
  expect([status, read("theirs").length, (await rowsOf(read(kept))).replayed]).toEqual([2, 65536, 16]);
});

test("a write that really failed fails the gate, though the model would have done it", () => {
  const dd = "dd if=/dev/zero of=limited bs=4k count=1 oflag=direct status=none";
  run(`bioreplay record -o fine.csv -- ${dd}`);
  run(`bioreplay record -o refused.csv -- sh -c "trap '' XFSZ; ulimit -f 0; ${dd}; true"`);
  expect(run("bioreplay diff fine.csv refused.csv --gate")).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/shows 1 failed call/),
  });
});

import { expect, test } from "vitest";
import { lines, read } from "../support/read.js";
import { refusal } from "../support/replay.js";

const open = (flags = "O_RDWR|O_DIRECT", path = "db") => `openat(AT_FDCWD, "${path}", ${flags}) = 5`;
const write = (bytes: number) => `pwrite64(5, "qq"..., ${bytes}, 0) = ${bytes}`;
const thread = (pid: number) => `clone(child_stack=0x1000, flags=CLONE_VM|CLONE_FILES|CLONE_THREAD) = ${pid}`;
const CLOSE = "close(5) = 0";
const EXEC = 'execve("p", ["p"], 0x1) = 0';
const SUBMIT =
  "io_submit(0xc000, 1, [{aio_data=0, aio_lio_opcode=IOCB_CMD_PREAD, aio_fildes=5, aio_buf=0x7000, aio_nbytes=512, aio_offset=0}]) = 1";
const REAP = "io_getevents(0xc000, 1, 1, [{data=0, obj=0x40, res=-5, res2=0}], NULL) = 1";
const at = (micros: number, call: string) => `10:00:00.00000${micros} ${call}`;

const filesOf = (files: Record<string, string[]>) =>
  Object.entries(files).map(([name, calls]) => ({ name, data: lines(...calls) }));

test.each<[string, Record<string, string[]>, string[]]>([
  [
    "are merged by time",
    { "t.300": [at(1, open()), at(2, thread(301)), at(9, write(512))], "t.301": [at(4, write(1024))] },
    ["t.301:1 1024", "t.300:3 512"],
  ],
  [
    "are merged over midnight",
    {
      "t.300": [`23:59:59.5 ${open()}`, `23:59:59.6 ${thread(301)}`, `00:00:01.0 ${CLOSE}`],
      "t.301": [`00:00:00.5 ${write(512)}`],
    },
    ["t.301:1 512"],
  ],
  [
    "share what is opened after a thread starts",
    { "t.300": [thread(301), open(), CLOSE], "t.301": [write(512)] },
    ["t.301:1 512"],
  ],
  ["share what a thread opens", { "t.300": [thread(301), write(512)], "t.301": [open()] }, ["t.300:2 512"]],
  ["follow pids that wrapped", { "t.900": [open(), thread(20), CLOSE], "t.20": [write(512)] }, ["t.20:1 512"]],
  [
    "keep each process's descriptors separate",
    { "t.300": [open(), "fork() = 301", write(512)], "t.301": [write(1024), CLOSE, open("O_RDWR"), write(7)] },
    ["t.301:1 1024", "t.300:3 512"],
  ],
  [
    "may lack the parent",
    { "t.301": [write(512)], "t.302": [open()], "t.303": ["+++ exited with 0 +++"] },
    ["t.301:1 512"],
  ],
  [
    "match an io_getevents that began before its io_submit",
    { "t.300": [at(1, open()), at(2, thread(301)), at(5, SUBMIT)], "t.301": [at(3, REAP)] },
    ["t.300:3 EIO"],
  ],
  [
    "match an io_getevents with no timestamps",
    { "t.300": [open(), thread(301), SUBMIT], "t.301": [REAP] },
    ["t.300:3 EIO"],
  ],
])("the files of -ff %s, in any order", async (_, files, rows) => {
  for (const inputs of [filesOf(files), filesOf(files).reverse()]) {
    const { calls } = await read(inputs, {}, { chunkBytes: 7 });
    expect(calls.map((call) => `${inputs[call.file].name}:${call.line} ${call.observed?.result ?? ""}`)).toEqual(rows);
  }
});

test("with no times, a shared descriptor that is opened again leaves the trace incomplete", async () => {
  const files = { "t.300": [open(), thread(301), CLOSE, open(undefined, "other")], "t.301": [write(512)] };
  expect((await read(filesOf(files))).assumptions).toContainEqual(expect.stringMatching(/^not seen: which file/));
});

test.each([
  ["a.txt", "b.txt", []],
  ["a.300", "b.301", []],
  ["run.2", "run.1", []],
  ["run.31", "run.30", [EXEC]],
])("%s and %s are read one after another, and share nothing", async (first, second, start) => {
  const files = { [first]: [...start, open(), write(512)], [second]: [...start, write(1024), open(), write(2048)] };
  expect((await read(filesOf(files))).ios).toEqual(["write 0+512", "write 0+2048"]);
});

test.each([
  [
    ["op,offset,length", "read,0,512"],
    { file: "t.301", problem: expect.stringContaining("files before it are strace") },
  ],
  [[write(512), "pwrite64(5, 0x1, 51"], { file: "t.301", line: 2 }],
])("a refusal names the file that has %j", async (second, error) => {
  expect(await refusal(read(filesOf({ "t.300": [open(), thread(301)], "t.301": second })))).toMatchObject(error);
});

import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import {
  around,
  each,
  inLetter,
  inReply,
  mailWrap,
  numbered,
  type Transform,
  terminalWrap,
} from "../support/pastes.js";
import { lines, read } from "../support/read.js";
import { recording } from "../support/recording.js";
import { run } from "../support/replay.js";
import { SAMPLES } from "../support/samples.js";
import { saved, scratch } from "../support/scratch.js";

const MARGINS: Record<string, Transform> = {
  "cat -n": numbered,
  "an editor": each((row, at) => `${String(at + 98).padStart(4)} ${row}`),
  "a gutter": each((row, at) => `${at + 41} | ${row}`),
  "grep -n": each((row, at) => `${at + 8}:${row}`),
  "grep -Hn": each((row, at) => `logs/out.txt:${at + 8}:${row}`),
  "a CI log": each((row, at) => `2026-03-01T10:00:${10 + at}.1234567Z ${row}`),
  "a diff": each((row) => `+${row}`),
  bars: each((row) => `| ${row}`),
  spaces: each((row) => `    ${row}`),
  tabs: each((row) => `\t${row}`),
  colours: each((row) => `\x1b[01;32m${row.slice(0, 9)}\x1b[0m${row.slice(9)}\x1b[K`),
};
const FRAMES: Record<string, Transform> = {
  "a prompt": around(["$ cat trace"], ["$ "]),
  "root's prompt": around(
    ["root@db-1:/srv# uname -r", "6.1.0", "root@db-1:/srv# cat trace"],
    ["^C", "root@db-1:/srv#"],
  ),
  "Red Hat's prompt": around(["[root@h ~]# cat trace"], ["[root@h ~]# "]),
  zsh: around(["ann@mac logs % cat trace"], ["% "]),
  Markdown: around(["I ran it 2 times:", "```text"], ["```", "Any ideas?"]),
  tildes: around(["~~~"], ["~~~"]),
  Jira: around(["{code:java}"], ["{code}"]),
  chat: (rows) => `\`\`\`${rows.join("\n")}\`\`\``.split("\n"),
  HTML: (rows) =>
    `<pre>${rows.join("\n").replaceAll(">", "&gt;").replaceAll("<", "&lt;").replaceAll('"', "&quot;")}</pre>`.split(
      "\n",
    ),
  "a letter": inLetter,
};
const MAILS: Record<string, Transform> = {
  "a reply": inReply,
  "a thread": each((row) => `>> > ${row}`),
  "a web page": each((row) => row.replaceAll(" ", "\u00a0")),
};

const TEXTS = SAMPLES.filter(({ data }) => !data.includes(0)).map((sample) => ({
  ...sample,
  rows: sample.data.toString().trimEnd().split("\n"),
}));
const rowsOf = (format: string) => TEXTS.find((sample) => sample.format === format).rows;
const BOTH = ["read 1048576+8192", "write 4096+4096"];
const notSeen = ({ assumptions }) => assumptions.filter((note) => /^not seen.*(paste|CPU)/.test(note));

describe.each(TEXTS)("$format", ({ format, rows, options }) => {
  const expectSame = async (pasted: string[]) => {
    const trace = await read(lines(...pasted), options);
    expect([trace.format, trace.ios, notSeen(trace)], pasted.join("\n")).toEqual([format, BOTH, []]);
    return trace;
  };

  test("is no paste as it stands", async () => {
    expect((await expectSame(rows)).assumptions.join()).not.toContain("paste");
  });

  test.each(Object.entries({ ...MARGINS, ...FRAMES, ...MAILS }))("is read through %s", async (_, transform) => {
    const [plain, pasted] = [await expectSame(rows), await expectSame(transform(rows))];
    const linesAbove = transform(["first-row"]).findIndex((row) => /first-row/.test(row));
    expect(pasted.calls.map(({ line }) => line)).toEqual(plain.calls.map(({ line }) => line + linesAbove));
  });

  test("is read through any of them together", async () => {
    const oneOf = (transforms: object) => fc.option(fc.constantFrom(...Object.keys(transforms)), { freq: 4 });
    const transforms = { ...MARGINS, ...FRAMES, ...MAILS };
    const property = fc.asyncProperty(oneOf(MARGINS), oneOf(FRAMES), oneOf(MAILS), async (...names) => {
      await expectSame(names.reduce((text, name) => transforms[name]?.(text) ?? text, rows));
    });
    await fc.assert(property, { seed: 15, numRuns: 150 });
  });

  test.each(["...", "  [...]", "…", "<snip>", "(200 lines omitted)", "... 5 more ...", "--- 8< ---"])(
    "is missing lines at %s",
    async (mark) => {
      const trace = await read(lines(...rows.toSpliced(-1, 0, mark)), options);
      expect([trace.ios, notSeen(trace)]).toEqual([BOTH, [expect.stringMatching(`cut out.* line ${rows.length}\\)$`)]]);
    },
  );
});

const sectors = [223456789, 23456, 987654321, 8];
const LONG: Record<string, string[]> = {
  blkparse: sectors.map(
    (at, n) => `258,0   11     ${n + 1000}     0.00000${n}000 31977  Q  WS ${at} + 128 [kworker/0:1H]`,
  ),
  ftrace: sectors.map(
    (at, n) =>
      `  kworker/0:1H-31977 [011] ..... 9904.83114${n}: block_rq_issue: 259,0 WS 65536 () ${at} + 128 [kworker/0:1H]`,
  ),
  strace: [
    '31977 10:00:00.000001 openat(AT_FDCWD, "/srv/data/segment-000017.log", O_WRONLY|O_CREAT|O_DIRECT, 0644) = 6 <0.000020>',
    "31977 10:00:00.000002 fstat(6, {st_mode=S_IFBLK|0660, st_rdev=makedev(0x103, 0), ...}) = 0 <0.000020>",
    ...sectors.map(
      (at) => `31977 10:00:00.000003 pwrite64(6, "qqqq qqqq, qqq"..., 65536, ${at * 512}) = 65536 <0.000120>`,
    ),
  ],
  csv: [
    "op,offset,iov",
    ...sectors.map((at) => `write,${at * 512},${[1, 2, 3, 4].map((n) => `0x7f00${n}0000000+16384`).join(" ")}`),
  ],
};
const LONG_IOS = sectors.map((at) => `write ${at * 512}+65536`);

describe.each(Object.entries(LONG))("wrapped %s", (_, rows) => {
  const edited = MARGINS["an editor"];
  const ways: [string, (columns: number) => Transform[]][] = [
    ["by a terminal", (columns) => [terminalWrap(columns)]],
    ["by a terminal, and trimmed", (columns) => [terminalWrap(columns), each((row) => row.trimEnd())]],
    ["by a terminal, and quoted", (columns) => [terminalWrap(columns), MAILS["a reply"]]],
    ["by a terminal, and numbered", (columns) => [terminalWrap(columns), numbered]],
    ["by a terminal, after numbering", (columns) => [edited, terminalWrap(columns)]],
    ["by a mailer", (columns) => [mailWrap(columns), FRAMES["a letter"]]],
    ["by a mailer, and quoted", (columns) => [mailWrap(columns), MAILS["a thread"]]],
    ["by a mailer, after quoting", (columns) => [MAILS["a reply"], mailWrap(columns)]],
  ];
  test.each(ways)("%s, at any column", async (_, transformsAt) => {
    const wrong = [];
    for (let columns = 56; columns <= 110; columns++) {
      const pasted = lines(...transformsAt(columns).reduce((text, transform) => transform(text), rows));
      const trace = await read(pasted).catch((error) => ({ ios: [error.message], assumptions: [] }));
      if (`${trace.ios}${notSeen(trace)}` !== `${LONG_IOS}`) wrong.push(`${columns}: ${trace.ios} ${notSeen(trace)}`);
    }
    expect(wrong, wrong.join("\n")).toEqual([]);
  });
});

test.each(["blkparse", "ftrace", "strace"])(
  "%s that starts anywhere in a line never loses it in silence",
  async (name) => {
    const rows = LONG[name].slice(-4);
    const wrong = [];
    for (let from = 1; from < rows[0].length - 1; from++) {
      const trace = await read(lines(rows[0].slice(from), ...rows.slice(1)), { assumeDirect: true });
      if (`${trace.ios}` !== `${notSeen(trace).length > 0 ? LONG_IOS.slice(1) : LONG_IOS}`)
        wrong.push(rows[0].slice(from));
    }
    expect(wrong, wrong.join("\n")).toEqual([]);
  },
);

const OPEN = 'openat(AT_FDCWD, "d", O_RDWR|O_DIRECT) = 3';
const WRITE = 'pwrite64(3, "x"..., 4096, 0) = 4096';

test.each([
  ["pids that rise by one", [`700   ${OPEN}`, "701   brk(NULL) = 0x1000", `700   ${WRITE}`], 1],
  ["a child's pid", [`9 ${OPEN}`, "9 fork() = 10", `10 ${WRITE}`], 1],
  ["a pid that ends another", [`1     ${OPEN}`, `11    ${WRITE}`], 1],
  ["what a program prints", [OPEN, "Hello, world", WRITE], 1],
  ["times of day", [`09:59:59 ${OPEN}`, `10:00:00 ${WRITE}`], 1],
  ["entities in data", [OPEN, 'pwrite64(3, "&quot;&gt; ..."..., 4096, 0) = 4096'], 1],
  ["strace's table", [OPEN, WRITE, "% time     seconds  usecs/call", "------ -----------"], 1],
  ["a header with bars", ["op | offset | length", "read | 0 | 512"], 1],
  ["DiskSim's times", ["1 0 8 8 1", "2 0 16 8 1", "3 0 24 8 1"], 3],
  ["fio's times", ["fio version 3 iolog", "1 f add", "2 f open", "3 f read 0 512"], 1],
  ["a counter", ["n\top\toffset\tlength", "1\tread\t0\t512", "2\tread\t0\t512"], 2],
  ["a counter under --columns", ["1 R 0 512", "2 R 0 512"], 2, { columns: "op=2,offset=3,length=4" }],
  ["a table with bars", ["| R | 0 | 512 |", "| R | 0 | 512 |"], 2, { columns: "op=2,offset=3,length=4" }],
  ["names with >", ["device,op,offset,length", "> a,read,0,512", ">b,read,0,512"], 2],
  ["comments and a title", ["My first try at it", "# cat food", "op,offset,length", "# ...", "read,0,512"], 1],
  ["a note of several lines", ["op,offset,length,note", 'read,0,512,"so', "...", "$ ls", 'it goes on here"'], 1],
])("nothing is stripped from %s", async (_, rows, ios, options = {}) => {
  const trace = await read(lines(...rows), options);
  expect([trace.ios.length, JSON.stringify([trace.assumptions, trace.skipped]).includes("paste")]).toEqual([
    ios,
    false,
  ]);
});

test.each([
  ["a gap in the numbers", [`4:${OPEN}`, `9:${WRITE}`], /cut out.* 2\)$/],
  ["grep's dashes", [OPEN, "--", WRITE], /cut out.* 2\)$/],
  ["two blocks", ["```", OPEN, "```", "and later", "```", WRITE, "```"], /between.* 6\)$/],
  ["a paragraph between events", [LONG.blkparse[0], "", "and a bit later:", "", LONG.blkparse[1]], /between.* 5\)$/],
  ["half a last line", ["```", LONG.ftrace[0], LONG.ftrace[1].slice(0, -17), "```"], /end of a line.* 3\)$/],
  ["half a row", ["92,r,0.1", ...rowsOf("spc")], /start of a line.* 1\)$/],
])("%s makes a run incomplete", async (_, rows, note) => {
  const stats = await run(lines(...rows));
  expect([stats.verdict, notSeen(stats.trace)]).toEqual(["incomplete", [expect.stringMatching(note)]]);
});

test.each([
  ["a trace that is quoted and repeated", [`> ${OPEN}`, `> ${WRITE}`, OPEN, WRITE], /line 3: this repeats line 1/],
  ["the output of two tools", ["$ cat a b", OPEN, WRITE, LONG.blkparse[0]], /line 4: .*another tool/],
  ["grep of several files", [`t.1:${OPEN}`, `t.2:${WRITE}`], /line 2: grep has mixed/],
  ["both sides of a diff", [` ${OPEN}`, `-${WRITE}`, `+${WRITE}`], /line 2: .*one side/],
  ["a number below a call", [OPEN.replace("d", "d".repeat(9)), "7", WRITE], /line 2: this number/],
  ["a damaged row in a mail", ["Hi,", "> op,offset,length", "> read,0,512", "> read,zero"], /line 4: /],
  ["lines that a pager truncated", [LONG.ftrace[3].slice(0, -16).slice(-80), "$"], /line 1: .*column 80/],
])("%s is refused", async (_, rows, message) => {
  await expect(read(lines(...rows))).rejects.toThrow(message);
});

test.each(["fio-iolog-v2", "fio-iolog-v3"])("%s is known without its header", async (format) => {
  const trace = await read(lines(...rowsOf(format).slice(3)));
  expect([trace.format, trace.ios]).toEqual([format, BOTH]);
});

test.each(Object.entries({ ...MARGINS, ...FRAMES, ...MAILS, terminal: terminalWrap(80), mailer: mailWrap(72) }))(
  "a recording keeps its comments through %s",
  async (_, transform) => {
    const text = recording({ length: 4096, extents: "w4096@8192" });
    const [plain, pasted] = [await read(text), await read(lines(...transform(text.trimEnd().split("\n"))))];
    expect(pasted.calls.map(({ recorded }) => recorded.disk.description)).toEqual([
      plain.calls[0].recorded.disk.description,
    ]);
    expect(pasted.assumptions.filter((note) => !note.startsWith("stripped"))).toEqual(plain.assumptions);
  },
);

test("a mail that is quoted-printable is decoded", async () => {
  const trace = await read(lines(OPEN.replace("=", "=3D"), 'pwrite64(3, "x"..., 40=', "96, 0) =3D 4096"));
  expect(trace.ios).toEqual(["write 0+4096"]);
});

test("the escape sequences that script(1) saves are stripped", async () => {
  const prompt = "\x1b[?2004h\x1b]0;ann@db: ~/my logs\x07\x1b[38:5:2mann@db\x1b(B\x1b[m:~$ cat trace\r";
  const trace = await read(lines(prompt, `\x1b[2 q\x1b[?2004l\r${OPEN}`, WRITE));
  expect(trace).toMatchObject({ ios: ["write 0+4096"], skipped: { "lines of the paste: shell prompts": 1 } });
});

test("smart quotes are put right, and the report says what was stripped", async () => {
  const trace = await read(lines("> $ strace app", `> ${OPEN}`, "> pwrite64(3, “a, b”…, 4096, 0) = 4096"));
  expect(trace.ios).toEqual(["write 0+4096"]);
  expect(trace.assumptions).toContain("stripped from the paste: quoting, smart quotes, shell prompts");
  expect(trace.skipped["lines of the paste: shell prompts"]).toBe(1);
});

test.each(Object.keys(LONG))("dots deep in a long %s trace are found", async (name) => {
  const rows = [...LONG[name], ...Array(5000).fill(LONG[name].at(-1))];
  const trace = await read(lines(...rows, "   [... 90 similar lines omitted ...]", ...rows.slice(-100), "$ "));
  expect([trace.ios.length, notSeen(trace)]).toEqual([5104, [expect.stringMatching(`line ${rows.length + 1}\\)$`)]]);
});

test.each([" ", ">", "1 ", "a(", '"', "&", ".", "\x1b[", "a@"])("a long line of %j takes no time", async (unit) => {
  const startMs = performance.now();
  for (const rows of [LONG.strace, LONG.ftrace, LONG.csv])
    await read(lines("$ cat", ...rows, unit.repeat(200000), rows.at(-1) + unit.repeat(200000))).catch(() => {});
  expect(performance.now() - startMs).toBeLessThan(3000);
});

test("a paste gives the same on standard input and in two jobs", async () => {
  const pasted = lines(...MAILS["a reply"](["op,offset,length", ...Array(4000).fill("read,0,4096")]));
  for (const [args, input] of [[["-"], pasted], [[saved(pasted), "--jobs", "2"]]]) {
    const { ios, trace } = JSON.parse((await bioreplay(["run", ...args, "--format", "json"], { input })).stdout);
    expect([ios.total, trace.skipped]).toEqual([4000, { "lines of the paste: prose": 2 }]);
  }
});

test.each([
  ["lacks a CPU's file", ["d.blktrace.0", "d.blktrace.2"], "d", /CPU 1/],
  ["is given in part", ["d.blktrace.0", "d.blktrace.1"], "d.blktrace.0", /1 of the 2/],
])("a per-CPU set that %s is not seen whole", async (_, names, given, note) => {
  const { data } = SAMPLES.find(({ format }) => format === "blktrace");
  const { path } = scratch(Object.fromEntries(names.map((name) => [name, data])));
  expect(notSeen(await read([path(given)]))).toEqual([expect.stringMatching(note)]);
});

// --boot and convert --to c, as far as they go with no QEMU and no C compiler.
import { expect, test } from "vitest";
import { fakeImage } from "../support/boot.js";
import { bioreplay } from "../support/cli.js";
import { example, saved, scratch } from "../support/scratch.js";

const KERNEL = saved(fakeImage(), "bzImage");
const TRACE = example("example.csv");

test.each([
  [["leaks", "--boot", TRACE], /example.csv: this is not an x86 kernel/],
  [["leaks", "--boot", "nowhere"], /nowhere: cannot read it/],
  [["leaks", "--boot", scratch().folder], /has no arch\/x86\/boot\/bzImage/],
  [["leaks", "--boot", KERNEL], /qemu-system-x86_64.*apt-get install qemu-system-x86\./],
  [["leaks", "--boot", saved("!<arch>\ndebian-binary", "k.deb")], /apt-get install dpkg/],
  [["leaks", "--boot-args", "a"], /needs --boot/],
  [["leaks", "--boot", KERNEL, "--boot", KERNEL], /once/],
  [["leaks", "--boot", KERNEL, "--boot-args", "a\nb"], /plain ASCII/],
  [["leaks", "--boot", KERNEL, "--memory", "none"], /unknown memory layout/],
  [["leaks", "--boot", KERNEL, "--extents", TRACE], /--extents needs a trace/],
  [["leaks", "--boot", KERNEL, "-o", KERNEL], /would replace/],
  [["run", TRACE, "--boot", KERNEL, "--jobs", "2"], /--jobs/],
  [["diff", "--boot", KERNEL], /twice/],
  [["diff", TRACE, TRACE, "--boot", KERNEL, "--boot", KERNEL], /one trace/],
  [["diff", TRACE], /'head'/],
  [["convert", TRACE, "--memory", "thp"], /--to c/],
])("%j is refused", (words, message) => {
  expect(bioreplay(words, { env: { PATH: "" } })).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

const sourceOf = (trace, ...options) => bioreplay(["convert", saved(trace), "--to", "c", ...options]).stdout;

test("a flag reaches the program as its RWF_ value, or the user is told that it does not", () => {
  const trace = saved("op,offset,length,io_flags\nwrite,0,4096,fua hipri preflush\n");
  const { stdout, stderr } = bioreplay(["convert", trace, "--to", "c"]);
  // RWF_DSYNC is 2.
  expect(stdout).toMatch(/WRITE, (0x)?0, SYNC, (0x)?2}/);
  expect(stderr.match(/\w+(?= is not issued)/g)).toEqual(["hipri", "preflush"]);
});

test("no text of a trace gets into its program", () => {
  const evil = '*/ evil(); \\ ""; /*';
  const source = sourceOf(`op,offset,length,device,thread\n# note: ${evil}\nwrite,8192,4096,"${evil}","${evil}"\n`);
  expect(source).toContain("{WRITE, 8192, SYNC, 0},");
  expect(source).not.toContain("evil");
});

test("a program has only the parts that it needs", () => {
  const partsIn = (source) => source.match(/(?<=#define WITH_)\w+/g);
  expect(partsIn(sourceOf("op,offset,length\nread,0,4096\n"))).toBe(null);
  expect(partsIn(sourceOf("api,op,offset,length\nuring-fixed,read,0,4096\n", "--filesystem", "xfs"))).toEqual([
    "FILES",
    "URING",
  ]);
});

test("a reproducer's trace names its memory layout, unless an option does", () => {
  const trace = "op,offset,length\nread,0,4096\n# note: on a real kernel its memory is hugetlb\n";
  expect(sourceOf(trace)).toContain("2097152, HUGETLB},");
  expect(sourceOf(trace, "--memory", "thp")).toContain("2097152, FOLIO},");
});

import { expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import { example, saved } from "../support/scratch.js";

const reportOf = (command: string, ...words: string[]) =>
  bioreplay([command, example("merge.csv"), ...words]).stdout.replace(/\s+/g, " ");

test.each([
  ["6.6", ["--limit", "scheduler=mq-deadline"], "but with mq-deadline, the real one sometimes merges"],
  ["7.1", [], "but on QEMU's NVMe with 512 B blocks"],
  ["7.1", ["--device", "sata", "--filesystem", "ext4"], "but on ext4, the real one merges less"],
])("a report on %s with %j names the known difference, and one on 6.12 has none", (kernel, words, remark) => {
  expect(reportOf("run", "--kernel", kernel, ...words)).toContain(remark);
  expect(reportOf("compare", "--vary", `kernel=6.12,${kernel}`, ...words)).toContain(remark);
  expect(reportOf("run", "--kernel", "6.12", ...words)).not.toContain("the real one");
});

test("compare names what is unchecked in only some variants, and keeps each shared line under its label", () => {
  expect(reportOf("compare", "--vary", "nomerges=0,2")).toContain("from source alone: nomerges");
  const files = reportOf("compare", "--kernel", "6.6", "--vary", "filesystem=xfs,ext4");
  expect(files).toContain("from source alone: ext4");
  expect(files).toContain("Target assumed to be written throughout");
});

test.each([["run"], ["diff", example("merge.csv")]])(
  "%s describes the batches only if they are not the trace's own",
  (...words) => {
    expect(reportOf(...words)).not.toMatch(/batch(es)?:/);
    expect(reportOf(...words, "--batch", "2")).toContain("batches: --batch 2");
  },
);

test("the verdict does not just say Clean of a disk whose scheduler is not modelled", () => {
  const device = saved("max_sectors_kb: 64\nmax_segments: 96\nscheduler: mq-deadline [bfq] none\n");
  expect(reportOf("run", "--device", device)).toMatch(/Verdict No findings .* Note: the bfq scheduler is not modelled/);
});

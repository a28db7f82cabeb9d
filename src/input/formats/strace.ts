import { readLines } from "../bytes/lines.js";
import type { Sample } from "../bytes/sample.js";
import type { Source } from "../bytes/source.js";
import type { TextFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { StraceParser, SUMMARY_HEADER } from "../syscalls/parser.js";
import { emptyRemedy } from "../syscalls/remedy.js";
import { splitPrefix } from "../syscalls/syntax.js";
import { capturesAmong } from "../syscalls/task-files.js";
import { TaskMerge } from "../syscalls/task-merge.js";

/** The file of a thread that made no traced call has only its exit, or a signal. */
const LINE = /^(\w+\((.*\) += (-?\d|\?)|.*<(unfinished|detached)|.{1800})|\+\+\+ (exited with|killed by) |--- SIG\w+ )/;

function detect(sample: Sample): boolean {
  return sample.rows.some((row) => LINE.test(splitPrefix(row).rest) || SUMMARY_HEADER.test(row));
}

async function readTogether(sources: Source[], intake: Intake): Promise<void> {
  for (const files of capturesAmong(sources)) {
    if (intake.done) return;
    intake.file = files[0].index;
    intake.line = 0;
    if (files.length > 1) await new TaskMerge(files, intake).read();
    else {
      const parser = new StraceParser(intake);
      await readLines(files[0].source.chunks, parser, intake);
      parser.finish();
    }
    intake.flush();
  }
}

export const strace: TextFormat = {
  name: "strace",
  summary: "strace output: reads, writes and io_submit on O_DIRECT descriptors",
  indivisible: "strace output carries descriptor state from line to line",
  emptyRemedy,
  detect,
  open: (_sample, intake) => new StraceParser(intake),
  readTogether,
};

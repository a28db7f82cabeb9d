import { unknownChoice } from "../base/choice.js";
import { InputError, quoted } from "../base/errors.js";
import type { Sample } from "./bytes/sample.js";
import type { Format } from "./format.js";
import { alibaba } from "./formats/alibaba.js";
import { anyColumns } from "./formats/any-columns.js";
import { biosnoop } from "./formats/biosnoop.js";
import { blkparse } from "./formats/blkparse.js";
import { blktrace } from "./formats/blktrace.js";
import { cloudphysics } from "./formats/cloudphysics.js";
import { csv, resemblesCsv } from "./formats/csv.js";
import { disksim } from "./formats/disksim.js";
import { fioIologV2, fioIologV3 } from "./formats/fio-iolog.js";
import { fioLat } from "./formats/fio-lat.js";
import { ftrace } from "./formats/ftrace.js";
import { msr } from "./formats/msr.js";
import { spc } from "./formats/spc.js";
import { strace } from "./formats/strace.js";
import { systor } from "./formats/systor.js";
import { tencent } from "./formats/tencent.js";
import { vscsi } from "./formats/vscsi.js";
import type { ReadOptions } from "./options.js";

/** In the order in which they are tried: magic numbers, headers, then the shape of the rows. */
export const FORMATS: readonly Format[] = [
  ...[blktrace, vscsi, fioIologV2, fioIologV3, cloudphysics, csv, biosnoop, blkparse, ftrace, strace],
  ...[msr, alibaba, spc, systor, fioLat, tencent, disksim, anyColumns],
];

interface LookAlike {
  matches(sample: Sample): boolean;
  what: string;
  remedy: string;
}

const magic =
  (hex: string, at = 0): LookAlike["matches"] =>
  ({ bytes }) =>
    bytes.toString("hex", at, at + hex.length / 2) === hex;
const unpack = (command: string): string => `Unpack it on the way in: ${command} FILE | bioreplay run -`;

/** Containers come before the formats, since what they hold may show through. */
const CONTAINERS: readonly LookAlike[] = [
  { matches: magic("7573746172", 257), what: "a tar archive", remedy: unpack("tar -xOf") },
  { matches: magic("28b52ffd"), what: "compressed with zstd", remedy: unpack("zstd -dc") },
  { matches: magic("fd377a585a"), what: "compressed with xz", remedy: unpack("xz -dc") },
  { matches: magic("425a68"), what: "compressed with bzip2", remedy: unpack("bzip2 -dc") },
  { matches: magic("504b0304"), what: "a zip archive or a spreadsheet", remedy: "Unpack it, or save it as CSV." },
  {
    matches: magic("1708447472616369"),
    what: "trace-cmd's binary trace.dat",
    remedy: "Convert it with trace-cmd report.",
  },
  { matches: magic("50455246494c4532"), what: "perf's binary perf.data", remedy: "Convert it with perf script." },
];

const LOOK_ALIKES: readonly LookAlike[] = [
  {
    matches: ({ lines }) => lines.some((line) => /^# (Samples:|Overhead|Children)/.test(line)),
    what: "the output of perf report, a profile with no single I/Os",
    remedy: "Use the output of perf script.",
  },
  {
    matches: (sample) => sample.some(/^TIME\(ms\)\s+COMM\s+PID/),
    what: "the output of bpftrace's biosnoop, which has no sectors or sizes",
    remedy: "Use bcc's biosnoop, or blktrace.",
  },
  {
    matches: (sample) => sample.mostly(/^[^,]+,[\d.]+,[RW],\d+,\d+$/),
    what: "laid out like a Fujitsu K5cloud trace, which has no reader",
    remedy: "Check its units, then use --columns device=1,time=2:s,op=3,offset=4:bytes,length=5:bytes.",
  },
  {
    matches: (sample) => sample.mostly(/^\d+ \d+ \S+ \d+ \d+ [RW] \d+ \d+ [\da-f]+$/),
    what: "an FIU trace, not blkparse output",
    remedy: "Check its units, then use --columns time=1:ns,offset=4:sectors,length=5:sectors,op=6.",
  },
  {
    matches: (sample) => sample.some(/"bioreplay-stats"/),
    what: "saved stats, not a trace",
    remedy: "Give it to diff or merge.",
  },
];

function refuse(candidates: readonly LookAlike[], sample: Sample): void {
  const found = candidates.find(({ matches }) => matches(sample));
  if (found) throw new InputError(`this is ${found.what}`, found.remedy);
}

export function formatOf(sample: Sample, { inputFormat, columns }: ReadOptions): Format {
  refuse(CONTAINERS, sample);
  const name = inputFormat ?? (columns === undefined ? undefined : anyColumns.name);
  if (name !== undefined) {
    const format = FORMATS.find((candidate) => candidate.name === name);
    if (!format)
      throw unknownChoice(
        "input format",
        name,
        FORMATS.map((known) => known.name),
      );
    if (columns === undefined || format === anyColumns) return format;
    throw new InputError(`--columns does not go with --input-format ${name}`, "Leave one of them out.");
  }
  const format = FORMATS.find((candidate) => candidate.detect(sample));
  if (format) return format;
  refuse(LOOK_ALIKES, sample);
  if (resemblesCsv(sample)) return csv;
  if (sample.rows.length === 0)
    throw new InputError("there is nothing to replay: it is empty", "Check how it was captured.");
  throw new InputError(
    `the format is not recognised from ${quoted(sample.rows[0])}`,
    "Give it a header such as op,offset,length, describe it with --columns, or name it with --input-format (see bioreplay list).",
    { line: sample.lines.indexOf(sample.rows[0]) + 1 },
  );
}

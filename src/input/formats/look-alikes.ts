import { InputError } from "../../base/errors.js";
import type { Sample } from "../bytes/sample.js";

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

const totals = (mark: RegExp, tool: string, remedy = "Capture with blktrace, ftrace or biosnoop."): LookAlike => ({
  matches: (sample) => sample.some(mark),
  what: `the output of ${tool}, which has totals and no single I/Os`,
  remedy,
});

/** Containers are checked before the formats, since their contents may match a format. */
export const CONTAINERS: readonly LookAlike[] = [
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
  {
    matches: ({ bytes }) => bytes.toString("latin1", 13, 29) === "feedcafedeadbeef",
    what: "a binary trace of RocksDB",
    remedy: "If it is an I/O trace, convert it with io_tracer_parser.",
  },
];

export const LOOK_ALIKES: readonly LookAlike[] = [
  {
    matches: ({ lines }) => lines.some((line) => /^# (Samples:|Overhead|Children)/.test(line)),
    what: "the output of perf report, a profile with no single I/Os",
    remedy: "Use the output of perf script.",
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
    matches: (sample) => sample.some(/^\s*TIME\(ms\)\s+(DISK\s+|MAJ\S*\s+(MIN\s+)?)?COMM\s+PID/),
    what: "the output of bpftrace's biosnoop, which has no sectors or sizes",
    remedy: "Use bcc's biosnoop, or blktrace.",
  },
  totals(/^\s*Device:?\s.*\b(tps|r\/s|rrqm\/s)\s|^avg-cpu:|\sDEV\s+tps\s/, "iostat or sar"),
  totals(/:\s+count\s+distribution|^\s*\[\d+[KMG]?, \d+[KMG]?\)\s+\d+ \|/, "biolatency or the like"),
  totals(/^\s*PID\s+COMM\s+D\s+MAJ\s+MIN\s/, "biotop"),
  totals(/^\s*(Q2Q|Q2C|D2C)\s+\d/, "btt"),
  totals(/Performance counter stats for/, "perf stat"),
  totals(/^Run status group \d|: \(groupid=\d+, jobs=\d+\)|^\s*"fio version" ?:/, "fio", "Run fio with write_iolog."),
  totals(/^\s*Reads Queued:/, "blkparse without its events", "Keep the event lines above it, and leave out -O."),
  totals(/\bevents \(dropped \d/, "blktrace on its terminal", "Give the NAME.blktrace.N files that it wrote."),
  {
    matches: (sample) => sample.mostly(/^\s*(\d+,\d+ +[A-Z]+ .*\d [+/] \d|\[[^\]]*\]( \d+)?$)/),
    what: "the fields of block tracepoints without their names, so one stage cannot be told from another",
    remedy: "Keep the event's name: with perf script -F, add event.",
  },
  {
    matches: (sample) =>
      sample.mostly(
        /^(?=.*\d\d)(?!.*\d \+ \d+ \[).*(?<![^\s,;|])[QGIDCMPUAX][\s,;|]+(?:[\d.]+[\s,;|]+){0,4}F?[RWDN]F?[ASM]{0,3}(?![^\s,;|])/,
      ),
    what: "like the output of blkparse -f, whose columns and units cannot be told",
    remedy:
      "Run blkparse without -f or -F, or give the binary files. Or keep the lines of one action, and describe them with --columns.",
  },
  {
    matches: (sample) => sample.some(/"bioreplay-stats"/),
    what: "saved stats, not a trace",
    remedy: "Give it to diff or merge.",
  },
];

export function refuse(candidates: readonly LookAlike[], sample: Sample): void {
  const found = candidates.find(({ matches }) => matches(sample));
  if (found) throw new InputError(`this is ${found.what}`, found.remedy);
}

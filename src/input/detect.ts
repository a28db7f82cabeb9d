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
import { iosnoop } from "./formats/iosnoop.js";
import { CONTAINERS, LOOK_ALIKES, refuse } from "./formats/look-alikes.js";
import { msr } from "./formats/msr.js";
import { rocksdb } from "./formats/rocksdb.js";
import { spc } from "./formats/spc.js";
import { strace } from "./formats/strace.js";
import { systor } from "./formats/systor.js";
import { tencent } from "./formats/tencent.js";
import { vscsi } from "./formats/vscsi.js";
import type { ReadOptions } from "./options.js";

/** In the order in which they are tried: magic numbers, headers, then the shape of the rows. */
export const FORMATS: readonly Format[] = [
  blktrace,
  vscsi,
  fioIologV2,
  fioIologV3,
  cloudphysics,
  csv,
  biosnoop,
  iosnoop,
  blkparse,
  ftrace,
  rocksdb,
  strace,
  msr,
  alibaba,
  spc,
  systor,
  fioLat,
  tencent,
  disksim,
  anyColumns,
];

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

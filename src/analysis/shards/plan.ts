import { digest } from "../../base/digest.js";
import { InputError } from "../../base/errors.js";
import { fileChunks, statOf } from "../../base/files.js";
import { checkWhole } from "../../base/quantity.js";
import { expandInputs } from "../../input/bytes/cpu-set.js";
import { lineStarts } from "../../input/bytes/lines.js";
import { Sample } from "../../input/bytes/sample.js";
import { type Input, openSource } from "../../input/bytes/source.js";
import { isCaptured } from "../../input/config/captured.js";
import type { Options } from "../../input/config/options.js";
import { formatOf } from "../../input/detect.js";
import type { Format } from "../../input/format.js";
import { stripPaste } from "../../input/paste/trace.js";
import { TraceReader } from "../../input/reader.js";
import type { Shard } from "../../results/stats.js";

const MAX_SHARDS = 100000;
const FINGERPRINT_SAMPLES = 32;
const SAMPLE_BYTES = 65536;
/** Strings of this size stay in the young generation, where they cost a fifth as much. */
const SCAN_BYTES = 32768;

/** One part of a trace. Parts are consecutive, which lets a peak or a first line be added up. */
export interface ShardPlan extends Pick<Shard, "index" | "count" | "cut" | "input" | "content"> {
  /** Byte offsets or batch numbers, depending on `cut`. */
  start: number;
  end: number;
  /** Why the trace cannot be sharded. */
  reason?: string;
}

interface File {
  path: string;
  sizeBytes: number;
}

/** Sizes and evenly spaced samples: reading all of a very large trace would cost each shard as much as the whole run. */
function* fingerprint(files: readonly File[], options: Options): Generator<string | Uint8Array> {
  const { inputFormat, columns, timeUnit, offsetUnit, lengthUnit, stage, onlyDevice, head, batch, batchWindow } =
    options;
  const switches = [options.assumeDirect === true, options.skipBadLines === true];
  yield JSON.stringify([
    inputFormat,
    columns,
    timeUnit,
    offsetUnit,
    lengthUnit,
    stage,
    onlyDevice,
    head,
    batch,
    batchWindow,
    switches,
  ]);
  for (const { path, sizeBytes } of files) {
    yield String(sizeBytes);
    const strideBytes = Math.max(SAMPLE_BYTES, Math.ceil(sizeBytes / FINGERPRINT_SAMPLES));
    for (let startBytes = 0; startBytes < sizeBytes; startBytes += strideBytes) {
      yield* fileChunks(path, SAMPLE_BYTES, { startBytes, endBytes: startBytes + SAMPLE_BYTES });
    }
  }
}

/** A fingerprint of every byte of a file, or null if it has text that matches. */
async function digestUnless(path: string, pattern: RegExp): Promise<string | null> {
  let matches = false;
  function* scanned(): Generator<Buffer> {
    let tail = "";
    for (const chunk of fileChunks(path, SCAN_BYTES)) {
      const text = chunk.toString("latin1");
      matches = pattern.test(tail + text.slice(0, 16)) || pattern.test(text);
      if (matches) return;
      tail = text.slice(-16);
      yield chunk;
    }
  }
  const content = await digest(scanned());
  return matches ? null : content;
}

/**
 * Whether the file can be sharded by bytes, with its fingerprint if that took a full scan. null if a reader that starts
 * in the middle would produce different batches, faults or files.
 */
async function byteShardingOf(
  format: Format,
  { path }: File,
  options: Options,
): Promise<Pick<Shard, "content"> | null> {
  const { head, batch, batchWindow, faultRate } = options;
  const rule = "open" in format ? format.lineByLine : undefined;
  if (rule === undefined || head || batch || batchWindow || faultRate) return null;
  // A write may change its file for all that follows.
  if (options.filesystem !== "none" && (options.extents ?? options.filesystem) !== undefined) return null;
  if (rule === true) return {};
  const content = await digestUnless(path, rule.unless);
  return content === null ? null : { content };
}

/** The start of the first batch that certainly begins after `nearBytes`. The shards on both sides compute the same offset. */
async function batchStartAfter({ path, sizeBytes }: File, nearBytes: number, options: Options): Promise<number> {
  const [startBytes = sizeBytes] = lineStarts(path, { startBytes: nearBytes, endBytes: sizeBytes });
  const range = { startBytes, endBytes: sizeBytes };
  const firstLines: number[] = [];
  const probing = { ...options, skipBadLines: true, onlyDevice: undefined, onWarning: undefined };
  const reader = new TraceReader([path], probing, (batch) => {
    if (firstLines.push(batch.items[0].line) === 2) reader.intake.done = true;
  });
  await reader.read({ range });
  let line = 1;
  if (firstLines.length >= 2)
    for (const position of lineStarts(path, range)) if (++line === firstLines[1]) return position;
  return sizeBytes;
}

/** Plans the parts with the given numbers, from 1, of a trace divided into `count` shards. */
export async function planShards(
  inputs: readonly Input[],
  options: Options,
  indices: readonly number[],
  count: number,
): Promise<ShardPlan[]> {
  checkWhole("the number of shards", count, 1, MAX_SHARDS);
  if (indices.some((index) => !(Number.isInteger(index) && index >= 1 && index <= count))) {
    throw new InputError(
      `there is no shard ${indices.join()}/${count}`,
      `Shards are numbered from 1/${count} to ${count}/${count}.`,
    );
  }
  const expanded = expandInputs(inputs, () => {});
  const files = expanded.flatMap((path): File[] => {
    const stat = statOf(path);
    return typeof path === "string" && stat?.isFile() ? [{ path, sizeBytes: stat.size }] : [];
  });
  const input = await digest(fingerprint(files, options));
  const whole = (reason: string): ShardPlan[] =>
    indices.map((index) => ({
      index,
      count,
      cut: "whole",
      input,
      start: 0,
      end: index === 1 ? Number.POSITIVE_INFINITY : 0,
      reason,
    }));
  if (files.length < expanded.length) return whole("only a regular file can be read in parts");
  if (isCaptured(options.device)) return whole("with --device captured, batches may share requests");

  const raw = await openSource(files.find(({ sizeBytes }) => sizeBytes > 0)?.path ?? files[0].path);
  const counter = new TraceReader(inputs, { ...options, onWarning: undefined }, () => {});
  let source = raw;
  let format: Format | undefined;
  try {
    source = await stripPaste(raw, options);
    format = formatOf(new Sample(source.head), options);
  } catch {
    // Reading the trace below gives the same error, with its place.
  }
  await source.chunks.return(undefined);
  if (format?.indivisible) return whole(format.indivisible);

  const plans: ShardPlan[] = [];
  const byteSharding =
    format && files.length === 1 && !source.recoded && (await byteShardingOf(format, files[0], options));
  if (byteSharding) {
    const [file] = files;
    const boundaryAfter = async (index: number): Promise<number> =>
      index === 0 ? 0 : batchStartAfter(file, Math.floor((file.sizeBytes / count) * index + 0.5), options);
    for (const index of indices)
      plans.push({
        index,
        count,
        cut: "bytes",
        input,
        ...byteSharding,
        start: await boundaryAfter(index - 1),
        end: await boundaryAfter(index),
      });
    return plans;
  }
  await counter.read();
  const { batches, memory_events } = counter.intake.summary();
  if (memory_events > 0) return whole("memory events carry state from batch to batch");
  const boundaryAfter = (index: number): number => Math.ceil((batches * index) / count);
  return indices.map((index) => ({
    index,
    count,
    cut: "batches",
    input,
    start: boundaryAfter(index - 1),
    end: boundaryAfter(index),
  }));
}

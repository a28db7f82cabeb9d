import { errnoName } from "../base/errno.js";
import { bytes, plural } from "../base/human.js";
import { GIB } from "../base/units.js";
import { commentText, diskComments, RECORDING_BEGINS, RECORDING_ENDS } from "../input/recording/comments.js";
import { flagsText, TRACE_COLUMNS } from "../input/trace-csv/cells.js";
import { noteComment } from "../input/trace-csv/convert.js";
import { DeviceLabels, textCell } from "../input/trace-csv/writer.js";
import { CALLER_PLUGGED, flagsOfRwf } from "../workload/flags.js";
import { MAX_DEVICES } from "../workload/limits.js";
import { caveat, leftOut, type Note, notModelled, notSeen } from "../workload/notes.js";
import type { RecordedDisk } from "../workload/recorded-context.js";
import type { OpenedFile } from "./disks.js";

/** By the word that starts the recorder's line. */
const NOTE_KINDS: Readonly<Record<string, typeof caveat>> = { unseen: notSeen, unmodelled: notModelled, note: caveat };
/** Before the first read or write, lines are held back, so that a reader finds its disk at the top. */
const MAX_HELD_CHARACTERS = 32_000_000;
/** Past either limit, all buffers are unregistered, and then registered again as they are used. */
const MAX_BUFFERS = 4096;
const MAX_BUFFER_BYTES = 16 * GIB;

/** The machine that the recorder runs on. */
export interface Host {
  kernel: readonly (string | undefined)[];
  folder: string;
  nowMs(): number;
  diskOf(file: OpenedFile): Omit<RecordedDisk, "key">;
}

interface KnownFile extends OpenedFile {
  label?: string;
  disk?: string;
}

const decodeWord = (escaped = ""): string =>
  Buffer.from(
    escaped.replace(/%(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
    "latin1",
  ).toString();

const SPECIAL_MEMBERS: Readonly<Record<string, string>> = { C: "", D: "~" };

/** A C++ or Rust symbol's qualified name, without its types. Any other symbol is returned as it is. */
export function demangle(symbol: string): string {
  const start = /^_Z(N[rVKRO]*)?L?(St)?/.exec(symbol);
  if (start === null) return symbol;
  const names = start[2] ? ["std"] : [];
  let rest = symbol.slice(start[0].length);
  for (let length = /^L?(\d+)/.exec(rest); length; length = start[1] ? /^L?(\d+)/.exec(rest) : null) {
    const end = length[0].length + Number(length[1]);
    names.push(rest.slice(length[0].length, end));
    rest = rest.slice(end);
  }
  if (start[1] && names.length > 0 && /^[CD]\d/.test(rest)) names.push(SPECIAL_MEMBERS[rest[0]] + names.at(-1));
  // Rust ends a name with a hash.
  const parts = names.filter((name) => !/^(h[\da-f]{16}|_GLOBAL__N_\d)$/.test(name));
  return parts.length > 0 ? parts.join("::") : symbol;
}

/** Turns the lines of the recorder into the trace CSV. */
export class RecordingWriter {
  ios = 0;
  bufferedCalls = 0;
  /** The notes on I/O that the recorder could not see. */
  readonly gaps: string[] = [];
  private text = "";
  private held: string | null = "";
  private startUs = 0;
  private hasFrames = false;
  private batches = 0;
  private latestBatch = "";
  private readonly files = new Map<string, KnownFile>();
  private readonly disks = new Map<string, string>();
  private readonly labels = new DeviceLabels();
  private readonly threads = new Map<string, string>();
  private readonly notes = new Set<string>();
  private readonly buffers = new Set<string>();
  private bufferBytes = 0;

  constructor(private readonly host: Host) {}

  /** The text that is ready to be written. */
  take(): string {
    if (this.held !== null) {
      this.held += this.text;
      this.text = "";
      if (this.held.length > MAX_HELD_CHARACTERS) this.begin([...this.files.values()].at(-1));
    }
    const { text } = this;
    this.text = "";
    return text;
  }

  /** An incomplete recording gets no end comment, so it reads as cut off. */
  finish(isComplete: boolean): string {
    if (this.held !== null) this.begin();
    this.unregisterAll();
    if (isComplete) this.comment(RECORDING_ENDS);
    return this.take();
  }

  add(kind: string, rest: string): void {
    if (kind === "row") this.addRow(rest.split(","));
    else this.addMetadata(kind, rest);
  }

  private addMetadata(kind: string, rest: string): void {
    const [first, ...words] = rest.split(" ");
    if (kind === "began") {
      this.startUs = Math.round(this.host.nowMs() * 1000) - Number(first);
      this.hasFrames = words[0] === "1";
    } else if (kind === "thread") this.threads.set(first, textCell(`${decodeWord(words[0])}/${first}`));
    else if (kind === "site")
      this.comment(`site ${first}: ${commentText(words.map(decodeWord).map(demangle).join(" < "))}`);
    else if (kind === "file")
      this.files.set(first, {
        device: words[0],
        magic: words[1],
        blockBytes: Number(words[2]),
        path: decodeWord(words[3]),
      });
    else if (kind === "fork") this.comment(`process ${first} forked ${words[0]}`);
    else if (kind === "exec") this.comment(`process ${first} executed ${commentText(decodeWord(words[0]))}`);
    else if (kind === "fcntl")
      this.comment(
        `fcntl turned O_DIRECT ${words[0] === "1" ? "on" : "off"} for ${commentText(this.nameOf(this.files.get(first)))}`,
      );
    else if (kind === "counts") this.addCounts(rest.split(" ").map(Number));
    else this.note(NOTE_KINDS[kind]("recorder", decodeWord(first)));
  }

  private comment(text: string): void {
    this.text += `# ${text}\n`;
  }

  private note(note: Note): void {
    if (this.notes.has(note.text)) return;
    this.notes.add(note.text);
    this.comment(noteComment(note));
    if (note.effect === "not-seen") this.gaps.push(note.text);
  }

  private addCounts([reads, writes, writeBytes, unfinished]: number[]): void {
    this.bufferedCalls = reads + writes;
    const asked = writeBytes > 0 ? ` of ${bytes(writeBytes)}` : "";
    if (reads + writes > 0)
      this.note(
        leftOut("buffered-io", `${plural(reads, "buffered read")} and ${plural(writes, "buffered write")}${asked}`),
      );
    if (unfinished > 0)
      this.note(caveat("unfinished-io", `the real result of ${plural(unfinished, "I/O")} was not seen`));
  }

  private begin(file?: KnownFile): void {
    const earlier = `${this.held}${this.text}`;
    this.held = null;
    this.text = `${TRACE_COLUMNS.join(",")}\n`;
    this.comment(RECORDING_BEGINS);
    this.comment(`kernel: ${commentText(this.host.kernel.join(" from "))}`);
    this.comment(`memory: ${this.hasFrames ? "frames" : "huge pages only"}`);
    if (file) this.diskNameOf(file);
    this.text += earlier;
  }

  private nameOf(file: KnownFile | undefined): string {
    const within = `${this.host.folder.replace(/\/$/, "")}/`;
    const path = file?.path ?? "";
    return within !== "/" && path.startsWith(within) ? path.slice(within.length) : path;
  }

  private diskNameOf(file: KnownFile): string {
    const key = `${file.device} ${file.magic}`;
    let name = this.disks.get(key);
    if (name === undefined) {
      const disk = this.host.diskOf(file);
      name = [...this.disks.values()].includes(disk.name) ? `${disk.name}.${this.disks.size + 1}` : disk.name;
      this.disks.set(key, name);
      for (const line of diskComments({ ...disk, name })) this.comment(line);
    }
    return name;
  }

  private unregisterAll(): void {
    if (this.buffers.size > 0)
      this.text += `${++this.batches},,unregister,0,0${",".repeat(TRACE_COLUMNS.length - 5)}\n`;
    this.buffers.clear();
    this.bufferBytes = 0;
  }

  private register(iov: string): void {
    if (this.buffers.has(iov)) return;
    const lengthBytes = iov.split(" ").reduce((sum, piece) => sum + Number(piece.split("+")[1]), 0);
    this.buffers.add(iov);
    this.bufferBytes += lengthBytes;
    this.text += `${this.batches},,register,0,${lengthBytes},${iov}${",".repeat(TRACE_COLUMNS.length - 6)}\n`;
  }

  private addRow(cells: readonly string[]): void {
    const [
      batch,
      api,
      op,
      offset,
      length,
      iov,
      number,
      timeUs,
      rwFlags,
      plugged,
      result,
      tid,
      site,
      size,
      extents,
      frames,
      buffer,
    ] = cells;
    const file = this.files.get(number);
    const movesData = op === "read" || op === "write";
    if (movesData && this.held !== null) this.begin(file);
    if (file && file.label === undefined)
      file.label = this.labels.of(this.labels.count < MAX_DEVICES - 1 ? this.nameOf(file) : "(other files)");
    if (file && movesData) file.disk ??= this.diskNameOf(file);
    if (batch !== this.latestBatch) {
      if (this.buffers.size > MAX_BUFFERS || this.bufferBytes > MAX_BUFFER_BYTES) this.unregisterAll();
      this.latestBatch = batch;
      this.batches++;
    }
    if (buffer !== "") this.register(buffer);
    const flags = flagsOfRwf(Number(rwFlags), op === "write") | (plugged === "1" ? CALLER_PLUGGED : 0);
    const us = String(this.startUs + Number(timeUs));
    const real = result.startsWith("-") ? errnoName(Number(result)) : result;
    const call = `${this.batches},${api},${op},${offset},${length},${iov},,${file?.label ?? ""},${us.slice(0, -6)}.${us.slice(-6)}`;
    const disk = movesData ? file?.disk : "";
    this.text += `${call},${flagsText(flags)},${real},${this.threads.get(tid)},${site === "0" ? "" : site},${disk},${size},${extents},${frames}\n`;
    if (movesData) this.ios++;
  }
}

import { Sample } from "../bytes/sample.js";
import type { Source } from "../bytes/source.js";
import { isRelative } from "./clock.js";
import { splitPrefix } from "./syntax.js";

/** One of the files that strace -ff writes, as NAME.PID. */
export interface TaskFile {
  source: Source;
  /** The file's index among all the input files. */
  index: number;
  /** 0 if the file is not part of a strace -ff set. */
  pid: number;
  /** The time on its first line, as printed. */
  firstTime: string;
}

/** If the line is a fork, the child's pid. */
export function childIn(rest: string): number | undefined {
  if (!/^(<\.\.\. )?(clone3?|v?fork)[( ]/.test(rest)) return undefined;
  const child = /\) += (0x[\da-f]+|\d+)/.exec(rest)?.[1];
  return child === undefined ? undefined : Number(child);
}

/** The children whose forks are in the head of a file. */
export function childrenOf({ source }: TaskFile): number[] {
  return source.head
    .toString("latin1")
    .split("\n")
    .slice(0, -1)
    .flatMap((line) => childIn(splitPrefix(line).rest) ?? []);
}

export function hasClockTime({ firstTime }: TaskFile): boolean {
  return firstTime !== "" && !isRelative(firstTime);
}

/** Numbered runs, such as run.1 and run.2, have such names too. */
function areOneCapture(files: TaskFile[]): boolean {
  const pids = new Set(files.map(({ pid }) => pid));
  if (pids.size < Math.max(2, files.length)) return false;
  if (files.some((file) => childrenOf(file).some((child) => pids.has(child)))) return true;
  const startsProgram = ({ source }: TaskFile): boolean =>
    splitPrefix(source.head.toString("latin1", 0, 200)).rest.startsWith("execve(");
  return !pids.has(1) && !files.every(startsProgram);
}

/** Groups the non-empty files into captures, ordered by each capture's first file. */
export function capturesAmong(sources: readonly Source[]): TaskFile[][] {
  const byName = new Map<string | number, TaskFile[]>();
  for (const [index, source] of sources.entries()) {
    if (source.head.length === 0) continue;
    const prefixes = new Sample(source.head).rows.map(splitPrefix);
    const suffix = prefixes.some(({ pid }) => pid > 0) ? null : /\.([1-9]\d{0,6})(\.gz)?$/.exec(source.name);
    const name = suffix ? source.name.slice(0, suffix.index) : index;
    const files = byName.get(name) ?? [];
    files.push({ source, index, pid: Number(suffix?.[1] ?? 0), firstTime: prefixes[0]?.time ?? "" });
    byName.set(name, files);
  }
  return [...byName.values()]
    .flatMap((files) => (areOneCapture(files) ? [files] : files.map((file) => [{ ...file, pid: 0 }])))
    .sort(([a], [b]) => a.index - b.index);
}

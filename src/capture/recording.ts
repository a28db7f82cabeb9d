import { readdirSync, readlinkSync } from "node:fs";

/** What to record: a program to start, or a process that is running. */
export type Subject = { program: readonly string[]; steady: boolean } | { pid: number; seconds: number | undefined };

export interface RecordingOptions {
  /** The program's descriptors. */
  stdio: (number | "ignore")[];
  onWarning(message: string): void;
  /** Receives the trace CSV. */
  write(text: string): boolean;
  flush(): void;
  /** Sets the function that forwards the signals that this process gets. */
  relayTo(relay: ((signal: NodeJS.Signals) => void) | null): void;
}

export interface Recording {
  /** The program's exit code. */
  exitCode: number;
  ios: number;
  /** Whether the recorder warned of I/O that it may have missed. */
  hasGaps?: boolean;
  /** More phrases for the closing message. */
  remarks: string[];
}

const FIRST_EXTRA_FD = 3;

function linkOf(descriptor: number): string {
  try {
    return readlinkSync(`/proc/self/fd/${descriptor}`);
  } catch {
    // This was the descriptor that readdir itself had open.
    return "";
  }
}

/**
 * The descriptors above 2 that this process was started with, which Node would not pass to a child. Node's own are
 * anonymous inodes, or pipes of which it has both ends. Call this before opening any file.
 */
export function inheritedDescriptors(): number[] {
  const all = readdirSync("/proc/self/fd").map(Number);
  const links = all.map(linkOf);
  const standard = links.filter((_, at) => all[at] < FIRST_EXTRA_FD);
  const belongsToNode = (link: string): boolean =>
    link === "" ||
    link.startsWith("anon_inode:") ||
    (link.startsWith("pipe:") && !standard.includes(link) && links.indexOf(link) !== links.lastIndexOf(link));
  return all.filter((descriptor, at) => descriptor >= FIRST_EXTRA_FD && !belongsToNode(links[at]));
}

/** The `stdio` option for a child that is to inherit those descriptors. */
export function stdioWith(inherited: readonly number[], stdoutTaken: boolean): (number | "ignore")[] {
  const length = Math.max(FIRST_EXTRA_FD, ...inherited.map((descriptor) => descriptor + 1));
  const others = Array.from({ length }, (_, at) => (inherited.includes(at) ? at : ("ignore" as const)));
  return [0, stdoutTaken ? 2 : 1, 2, ...others.slice(FIRST_EXTRA_FD)];
}

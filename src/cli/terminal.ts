import { fstatSync } from "node:fs";
import { printable } from "../base/printable.js";
import type { Paint } from "../report/render/text.js";
import { writeAll } from "./output.js";

const STDERR = 2;
const QUIET_START_MS = 700;
const REDRAW_MS = 150;
const LOG_EVERY_MS = 10_000;
const CLEAR_LINE = "\r\x1b[K";

async function isTerminal(descriptor: number): Promise<boolean> {
  // Most runs write to a file or pipe, and need not load the tty module to find that out.
  return (
    process.env.TERM !== "dumb" &&
    fstatSync(descriptor).isCharacterDevice() &&
    (await import("node:tty")).isatty(descriptor)
  );
}

/** Colours, if standard output is a terminal and NO_COLOR is not set. */
export async function painter(): Promise<Paint | undefined> {
  if (process.env.NO_COLOR || !(await isTerminal(1))) return undefined;
  const chalk = new (await import("chalk")).Chalk({ level: 1 });
  const styles = { good: chalk.green, bad: chalk.red, warn: chalk.yellow, bold: chalk.bold };
  return (style, text) => styles[style](text);
}

let progressShown = false;

function toStderr(text: string): void {
  try {
    writeAll(STDERR, text);
  } catch {
    // If stderr cannot be written, only the exit code is left.
  }
}

export function clearProgress(): void {
  if (progressShown) toStderr(CLEAR_LINE);
  progressShown = false;
}

export function say(message: string): void {
  clearProgress();
  toStderr(`bioreplay: ${printable(message)}\n`);
}

const warned = new Set<string>();

export function warn(message: string): void {
  if (!warned.has(message)) say(`warning: ${message}`);
  warned.add(message);
}

const progressText = (share: number | null, status: string): string =>
  `${share === null ? "" : `${Math.floor(share * 100)}%  `}${status}`;

/** For a run of minutes whose stderr is a log. */
export function progressLog(): (share: number | null, status: string) => void {
  let nextMs = Date.now() + LOG_EVERY_MS;
  return (share, status) => {
    if (Date.now() < nextMs) return;
    nextMs = Date.now() + LOG_EVERY_MS;
    say(progressText(share, status));
  };
}

/** A line on stderr for long runs, if that is a terminal. */
export async function progressLine(): Promise<((share: number | null, status: string) => void) | undefined> {
  if (!(await isTerminal(STDERR))) return undefined;
  let nextMs = Date.now() + QUIET_START_MS;
  return (share, status) => {
    if (Date.now() < nextMs) return;
    nextMs = Date.now() + REDRAW_MS;
    progressShown = true;
    toStderr(`${CLEAR_LINE}${progressText(share, status)}`);
  };
}

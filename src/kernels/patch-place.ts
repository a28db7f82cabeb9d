import type { Patch } from "./patch-api.js";

/** A patch and, if it came from a file, that file, so that an error can name a line. */
export interface SourcedPatch extends Patch {
  source?: { file: string; text: string };
}

const FRAME = /([^\s(]*\/)([^/\s(]+\.[cm]?js):(\d+)/g;

/** The folder of this code, as stacks spell it. */
const OWN_FOLDER = [...(new Error().stack ?? "").matchAll(FRAME)][0]?.[1];

/** The innermost place in a user's code that an error came through, such as `mine.mjs:12`. */
export function thrownAt(error: unknown): { file: string; line: number } | undefined {
  const frames = [...(error instanceof Error ? (error.stack ?? "") : "").matchAll(FRAME)];
  const frame = frames.find(([, folder]) => folder !== OWN_FOLDER && !folder.startsWith("node:"));
  return frame && { file: frame[2], line: Number(frame[3]) };
}

/** The first line of code that has one of these words, tried in order. */
export function lineWith(text: string, ...words: string[]): number | undefined {
  const lines = text.split("\n").map((line) => line.replace(/^\s*(\/\/|\/?\*).*/, "").split(/[^\w$]+/));
  return words.map((word) => lines.findIndex((line) => line.includes(word)) + 1).find((line) => line > 0);
}

/** Where a patch's file names a step or a key. */
export function placeOf({ source }: SourcedPatch, word: string): { file?: string; line?: number } {
  return source ? { file: source.file, line: lineWith(source.text, word, "default") } : {};
}

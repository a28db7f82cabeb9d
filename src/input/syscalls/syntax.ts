import { InputError, quoted } from "../../base/errors.js";

/** A pid (`123`, `123<comm>` or `[pid 123]`), a time of day or in seconds, and what -r, -n and -i add. */
const PREFIX =
  /^(?:\[pid +(\d+)(?:<[^>]*>)?\] |(\d{1,8})(?:<[^>]*>)? )? *(?:(\d\d:\d\d:\d\d(?:\.\d+)?|\d+\.\d+|\d{10}) +)?(?:\(\+ *[\d.]+\) +)?(?:\[[ \w?]+\] +)*/;

export interface Prefix {
  pid: number;
  /** As printed, or empty. */
  time: string;
  rest: string;
}

export function splitPrefix(line: string): Prefix {
  const match = PREFIX.exec(line.slice(0, 200));
  return { pid: Number(match?.[1] ?? match?.[2] ?? 0), time: match?.[3] ?? "", rest: line.slice(match?.[0].length) };
}

/** The items of the bracket that opens at `from`, and the position after it. null if it never closes. */
export function splitList(text: string, from: number): { items: string[]; end: number } | null {
  const items: string[] = [];
  let itemStart = from + 1;
  let depth = 0;
  for (let at = from; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      for (at++; at < text.length && text[at] !== '"'; at++) if (text[at] === "\\") at++;
    } else if (character === "<" && /\w/.test(text[at - 1]) && text[at + 1] !== "<") {
      // -y puts a path, which may hold anything, after a descriptor.
      while (at < text.length && !(text[at] === ">" && ",)]} ".includes(text[at + 1]))) at++;
    } else if ("([{".includes(character)) {
      depth++;
    } else if ((")]}".includes(character) && --depth === 0) || (character === "," && depth === 1)) {
      const item = text.slice(itemStart, at).trim();
      if (item !== "") items.push(item);
      if (depth === 0) return { items, end: at + 1 };
      itemStart = at + 1;
    }
  }
  return null;
}

/** The items of an array or struct argument. null if strace printed only a pointer. */
export function itemsOf(argument: string | undefined): string[] | null {
  return argument && "[{".includes(argument[0]) ? (splitList(argument, 0)?.items ?? null) : null;
}

/** A struct's `name=value` members. */
export function membersOf(argument: string): Map<string, string> {
  const members = (itemsOf(argument) ?? []).map((item, index): [string, string] => {
    const name = /^\w{1,40}=/.exec(item)?.[0];
    return name ? [name.slice(0, -1), item.slice(name.length)] : [String(index), item];
  });
  return new Map(members);
}

/** The number that an argument starts with, decimal or hexadecimal, or undefined. */
export function leadingNumber(argument: string | undefined): number | undefined {
  const digits = /^(0x[\da-f]+|-?\d+)/.exec(argument ?? "")?.[0];
  return digits === undefined ? undefined : Number(digits);
}

export function wholeNumber(argument: string | undefined, what: string): number {
  const value = leadingNumber(argument);
  if (value !== undefined && value >= 0 && Number.isSafeInteger(value)) return value;
  throw new InputError(
    `${what} ${quoted(argument ?? "")} is not a whole number below 2^53`,
    "Check that the line is whole.",
  );
}

/** The text of a string argument, with the octal escapes of non-ASCII bytes undone. */
export function pathOf(argument: string): string {
  const inner = argument.replace(/^"|"(\.\.\.)?$/g, "");
  const bytes = inner.replace(/\\([23][0-7]{2})/g, (_, octal: string) =>
    String.fromCharCode(Number.parseInt(octal, 8)),
  );
  return Buffer.from(bytes, "latin1").toString();
}

/** One finished system call. */
export interface Syscall {
  pid: number;
  name: string;
  args: string[];
  /** Negative on failure; undefined if the call never returned. */
  result: number | undefined;
  /** What follows the `=`. */
  resultText: string;
  timeSeconds: number;
  /** Where it began. */
  line: number;
}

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
function splitList(text: string, from: number): { items: string[]; end: number } | null {
  const items: string[] = [];
  let itemStart = from + 1;
  let depth = 0;
  for (let at = from; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      for (at++; at < text.length && text[at] !== '"'; at++) if (text[at] === "\\") at++;
    } else if (character === "<" && /[\w/]/.test(text[at - 1]) && text[at + 1] !== "<") {
      // -y puts a path, which may hold anything, after a descriptor.
      while (at < text.length && !(text[at] === ">" && ",()]} ".includes(text[at + 1]))) at++;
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

/** The structs of an array argument. Old strace may print no comma between them, and `{...}` for one that it could not read. */
export function structsOf(argument: string | undefined): string[] {
  return (itemsOf(argument) ?? []).flatMap((item) => {
    const structs: string[] = [];
    for (let start = 0; item[start] === "{"; ) {
      const end = splitList(item, start)?.end ?? item.length;
      structs.push(item.slice(start, end));
      start = end;
    }
    return structs;
  });
}

/** A struct's `name=value` or `name:value` members. Those with no name are numbered from 0. */
export function membersOf(argument: string): Map<string, string> {
  let unnamed = 0;
  const members = (itemsOf(argument) ?? []).map((item): [string, string] => {
    const name = /^\w{1,40}[=:]/.exec(item)?.[0];
    return name ? [name.slice(0, -1), item.slice(name.length)] : [String(unnamed++), item];
  });
  return new Map(members);
}

const NUMBER = /^(0x[\da-f]{1,32}|-?\d{1,32})/;

/** The number that an argument starts with, decimal or hexadecimal, or undefined. */
export function leadingNumber(argument: string | undefined): number | undefined {
  const digits = NUMBER.exec(argument ?? "")?.[0];
  return digits === undefined ? undefined : Number(digits);
}

/** Like `leadingNumber`, for a signed 64-bit number that may be printed as unsigned. */
export function signedNumber(argument: string | undefined): number | undefined {
  const digits = NUMBER.exec(argument ?? "")?.[0];
  if (digits === undefined) return undefined;
  const value = Number(digits);
  return value >= 2 ** 63 && value <= 2 ** 64 ? Number(BigInt.asIntN(64, BigInt(digits))) : value;
}

export function wholeNumber(argument: string | undefined, what: string): number {
  const value = leadingNumber(argument);
  if (value !== undefined && value >= 0 && Number.isSafeInteger(value)) return value;
  throw new InputError(
    `${what} ${quoted(argument ?? "")} is not a whole number below 2^53`,
    "Check that the line is complete.",
  );
}

const ESCAPED: Readonly<Record<string, string>> = { f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

function unescaped(text: string): string {
  if (!/[\\\x80-\xff]/.test(text)) return text;
  const bytes = text.replace(/\\(?:x([\da-f]{2})|([0-7]{1,3})|(.))/g, (_, hex?: string, octal?: string, other = "") => {
    const byte = hex ? Number.parseInt(hex, 16) : Number.parseInt(octal ?? "", 8);
    const character = Number.isNaN(byte) ? (ESCAPED[other] ?? other) : String.fromCharCode(byte);
    // A control character stays escaped, always in octal, so that a name is one line.
    return character < " " ? `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}` : character;
  });
  return Buffer.from(bytes, "latin1").toString();
}

/** The text of a string argument. undefined if strace printed only a pointer. */
export function pathOf(argument: string | undefined): string | undefined {
  return argument?.[0] === '"' ? unescaped(argument.slice(1, argument.lastIndexOf('"'))) : undefined;
}

/** What -y prints after a descriptor. `isFile` is false for a pipe, a socket or a character device. */
export function annotationOf(descriptor: string): { path: string; isFile: boolean } | undefined {
  const match = /^\w{1,20}<([^<>]*)(<char )?/.exec(descriptor);
  if (!match) return undefined;
  const path = unescaped(match[1]).replace(/ \(deleted\)$/, "");
  return { path, isFile: path[0] === "/" && !match[2] && !/^\/dev\/(null|zero|u?random|tty|pts\/)/.test(path) };
}

/** Where a call began. */
export interface Origin {
  pid: number;
  timeSeconds: number;
  file: number;
  line: number;
  /** Counts the lines of all files, in the order in which they were read. */
  order: number;
}

/** One finished system call. */
export interface Syscall extends Origin {
  name: string;
  /** Without the names that strace may print before them. */
  args: string[];
  /** Negative on failure; undefined if the call never returned. */
  result: number | undefined;
  /** What follows the `=`. */
  resultText: string;
}

export function callName(text: string): string | undefined {
  return /^(\w{1,40})\(/.exec(text)?.[1];
}

/** null if the call is incomplete. */
export function parseCall(name: string, text: string, origin: Origin): Syscall | null {
  const list = splitList(text, name.length);
  const resultText = list && /^ *= (.*)/.exec(text.slice(list.end))?.[1];
  if (!list || !resultText) return null;
  const { pid, timeSeconds, file, line, order } = origin;
  // The arguments of clone have another order on each architecture, so their names are needed.
  const args = name === "clone" ? list.items : list.items.map((item) => item.replace(/^\w{1,40}=/, ""));
  return { pid, timeSeconds, file, line, order, name, args, result: leadingNumber(resultText), resultText };
}

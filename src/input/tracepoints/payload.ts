import { deviceName, RWBS } from "../captures/numbers.js";

/** The fields of a block tracepoint, as text. What an event lacks is undefined. */
export interface Payload {
  /** "MAJ,MIN". */
  device?: string | undefined;
  rwbs?: string | undefined;
  bytes?: string | undefined;
  command?: string | undefined;
  sector?: string | undefined;
  sectors?: string | undefined;
  /** Of a split. */
  restSector?: string | undefined;
  fromDevice?: string | undefined;
  fromSector?: string | undefined;
  error?: string | undefined;
  comm?: string | undefined;
  requests?: string | undefined;
  /** Whether something follows the extent, which then cannot have been cut off. */
  isWhole: boolean;
}

/** `MAJ,MIN RWBS [BYTES] [(CMD)] SECTOR + COUNT`. block_getrq with no bio has no RWBS. */
const EXTENT =
  /^(\d+,\d+) +(?:([FRWDNZBE][A-Z]*) +)?(?:(?:(\d+) +)?\(([^)]*)\) +)?(-?\d+) +([+/]) +(\d+)(?=$|\)|\s+(?!\d+\s)\S)/;
const ORIGIN = /^ +<- +\((\d+,\d+)\) +(\d+)/;

/** `name: value` of perf trace, or `name=value` of a raw report, where ftrace adds the decimal in parentheses. */
const NAMED_FIELD = /\b([a-z_]+)(?:: |=)(?:"([^"]*)"|([^\s,)]*))/g;

export function bracketedIn(text: string): string | undefined {
  const [open, close] = [text.indexOf("["), text.lastIndexOf("]")];
  return open >= 0 && close > open ? text.slice(open + 1, close) : undefined;
}

export const hasNamedFields = (text: string): boolean => /^(?:(?:\[FAILED TO PARSE\] )?\w+=|\w+: )/.test(text);

/** Whether the text is nothing but named fields, each given once. */
export function isOnlyNamedFields(text: string): boolean {
  const names = [...text.matchAll(NAMED_FIELD)].map(([, name]) => name);
  // A raw report does not quote a task's name or a command, which may have spaces.
  const rest = text.replace(/\b(?:comm=.{0,16}?(?= \w+=|$)|cmd=[\da-f ]*$)/g, "").replace(NAMED_FIELD, "");
  return new Set(names).size === names.length && /^(?:\[FAILED TO PARSE\])?(?:[ ,]|\(\d+\))*\)?$/.test(rest);
}

/** `text` follows the event's name. */
export function payloadOf(text: string, isInParentheses: boolean): Payload {
  if (isInParentheses && /^\w+: /.test(text)) return text.endsWith(")") ? namedPayload(text, "0") : { isWhole: false };
  return /^(\[FAILED TO PARSE\] )?\w+=/.test(text) ? namedPayload(text, undefined) : printedPayload(text);
}

/** perf trace leaves out what is 0. */
function namedPayload(text: string, absent: "0" | undefined): Payload {
  const values = new Map<string, string>();
  for (const [, name, quoted, bare] of text.matchAll(NAMED_FIELD))
    if (!values.has(name)) values.set(name, quoted ?? bare);
  const number = (name: string): string | undefined => {
    const value = values.get(name) ?? absent;
    return value !== undefined && /^0x[\da-f]{1,16}$/.test(value) ? String(BigInt(value)) : value;
  };
  const device = (name: string): string | undefined =>
    /^\d{1,10}$/.test(number(name) ?? "") ? deviceName(Number(number(name))) : undefined;
  const rwbs = values.get("rwbs");
  return {
    device: device("dev"),
    rwbs: RWBS.test(rwbs ?? "") ? rwbs : undefined,
    bytes: values.has("bytes") ? number("bytes") : undefined,
    command: /^[\da-f]{2}\b/.exec(values.get("cmd") ?? "")?.[0],
    sector: number("sector"),
    sectors: number("nr_sector"),
    restSector: number("new_sector"),
    fromDevice: device("old_dev"),
    fromSector: number("old_sector"),
    error: number(values.has("errors") ? "errors" : "error"),
    comm: values.get("comm"),
    requests: number("nr_rq"),
    isWhole: true,
  };
}

/** An event as the kernel's own format prints it. */
function printedPayload(text: string): Payload {
  const extent = EXTENT.exec(text);
  const rest = text.slice(extent?.[0].length ?? 0);
  const bracketed = bracketedIn(rest);
  if (extent === null) return { comm: bracketed, requests: /\] (\d+)\D{0,4}$/.exec(rest)?.[1], isWhole: false };
  const origin = ORIGIN.exec(rest);
  return {
    device: extent[1],
    rwbs: extent[2],
    bytes: extent[3],
    command: extent[4],
    sector: extent[5],
    sectors: extent[6] === "+" ? extent[7] : undefined,
    restSector: extent[6] === "/" ? extent[7] : undefined,
    fromDevice: origin?.[1],
    fromSector: origin?.[2],
    error: bracketed,
    comm: bracketed,
    isWhole: rest !== "",
  };
}

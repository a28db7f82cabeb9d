import { InputError, quoted } from "./errors.js";

const SUFFIXES = "kmgtp";

function exact(value: number, text: string, what: string): number {
  if (Number.isSafeInteger(value)) return value;
  throw value > Number.MAX_SAFE_INTEGER
    ? new InputError(`${what} ${quoted(text)} is above 2^53 - 1, the largest exact integer`, "Check its unit.")
    : new InputError(`${what} ${quoted(text)} is not a whole number`, "Round it, or use a smaller unit.");
}

/** A whole number: decimal, `0x`, with thousands separators, or with a binary suffix such as `4k` or `1MiB`. */
export function parseQuantity(typed: string, what: string): number {
  const text = typed.trim();
  if (/^(\+?\d+|0x[\da-f]+)$/i.test(text)) return exact(Number(text), text, what);
  const scientific = /^(\d+)(?:[.,](\d+))?e([+-]?\d+)$/i.exec(text);
  if (scientific) {
    const [, whole, fraction = "", exponent] = scientific;
    // Nothing was rounded off if the digits reach down to the units.
    if (Number(exponent) <= fraction.length) return exact(Number(`${whole}.${fraction}e${exponent}`), text, what);
    throw new InputError(
      `${what} ${quoted(text)} is in scientific notation, so a spreadsheet may have rounded it`,
      "Export it again from the original, with the column formatted as whole numbers or text.",
    );
  }
  if (/^[1-9]\d{0,2}(\.\d{3}|,000)$/.test(text)) {
    throw new InputError(
      `${what} ${quoted(text)} is ambiguous: the mark may separate thousands or decimals`,
      "Write it with digits only.",
    );
  }
  if (/^[1-9]\d{0,2}([,.'’_\s])\d{3}(\1\d{3})*$/.test(text)) return exact(Number(text.replace(/\D/g, "")), text, what);
  if (/^\d+[.,]0+$/.test(text)) return exact(Number.parseInt(text, 10), text, what);
  const sized = /^(\d+(?:\.\d{1,2})?)\s*(?:([kmgtp])(?:i?b?)|b)$/i.exec(text);
  if (sized) {
    const power = sized[2] ? SUFFIXES.indexOf(sized[2].toLowerCase()) + 1 : 0;
    return exact(Number(sized[1]) * 1024 ** power, text, what);
  }
  const problem =
    text === "" ? "is empty" : `${quoted(text)} is ${/^-\d/.test(text) ? "negative" : "not a whole number"}`;
  throw new InputError(`${what} ${problem}`, "Write it like 4096, 0x1000 or 4k.");
}

export const TIME_UNIT_SECONDS = { s: 1, ms: 1e-3, us: 1e-6, ns: 1e-9 } as const;
export type TimeUnit = keyof typeof TIME_UNIT_SECONDS;

/** A span such as `100us` or `1.5ms`, in seconds. */
export function parseDuration(typed: string, what: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(s|ms|us|µs|ns)$/.exec(typed.trim());
  if (!match)
    throw new InputError(`${what} ${quoted(typed)} is not a time with a unit`, "Write it like 100us, 2ms or 1s.");
  return Number(match[1]) * TIME_UNIT_SECONDS[match[2].replace("µ", "u") as TimeUnit];
}

export function checkWhole(option: string, value: number | undefined, least: number, most: number): void {
  if (value === undefined || (Number.isInteger(value) && value >= least && value <= most)) return;
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  throw new InputError(`${option} cannot be ${value}`, `Use a whole number ${range}.`);
}

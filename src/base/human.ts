const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/** Thousands separators by hand: loading Intl costs a tenth of start-up. */
export function count(value: number): string {
  const [whole, fraction] = String(value).split(".");
  return whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
}

export function decimal(value: number, places = 2): string {
  return count(Number(value.toFixed(places)));
}

export function plural(value: number, one: string, many = `${one}s`): string {
  return `${count(value)} ${value === 1 ? one : many}`;
}

export function bytes(value: number): string {
  const power = Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, Math.abs(value))) / 10));
  return `${decimal(value / 1024 ** power)} ${BYTE_UNITS[power]}`;
}

/** A share of 1. Nearly none and nearly all never print as none and all. */
export function percent(share: number): string {
  if (share > 0 && share < 0.0005) return "<0.1%";
  return share < 1 && share >= 0.9995 ? ">99.9%" : `${decimal(share * 100, 1)}%`;
}

export function duration(seconds: number): string {
  if (seconds >= 172800) return `${decimal(seconds / 86400, 1)} days`;
  if (seconds >= 7200) return `${decimal(seconds / 3600, 1)} h`;
  if (seconds >= 1 || seconds === 0) return `${decimal(seconds)} s`;
  return seconds >= 1e-3 ? `${decimal(seconds * 1e3)} ms` : `${decimal(seconds * 1e6, 3)} µs`;
}

export function hex(value: number): string {
  return `0x${value.toString(16)}`;
}

/** `flushes (3), discards (1)`. */
export function tallies(counts: readonly [string, number][]): string {
  return counts.map(([name, times]) => `${name} (${count(times)})`).join(", ");
}

/** A text, or the falsy value of the condition that left it out. */
export type Optional = string | false | null | undefined;

export function present(texts: readonly Optional[]): string[] {
  return texts.filter((text): text is string => Boolean(text));
}

export function joined(texts: readonly Optional[], separator = ", "): string {
  return present(texts).join(separator);
}

/** What a table says of a key. Saved stats may have one that this release does not know. */
export function meaningOf(table: Readonly<Record<string, string>>, key: string): string {
  return Object.hasOwn(table, key) ? table[key] : key;
}

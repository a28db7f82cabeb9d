import { InputError, quoted } from "./errors.js";

/** Two letters swapped are one edit. */
function editDistance(from: string, to: string): number {
  let earlier: number[] = [];
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const swapped = from[i] === to[j - 1] && from[i - 1] === to[j] ? earlier[j - 1] + 1 : Number.POSITIVE_INFINITY;
      next.push(Math.min(row[j] + (from[i] === to[j] ? 0 : 1), row[j + 1] + 1, next[j] + 1, swapped));
    }
    [earlier, row] = [row, next];
  }
  return row[to.length];
}

/** The choice that `typed` is most likely a slip for. */
export function nearest(typed: string, choices: readonly string[]): string | undefined {
  const word = typed.toLowerCase().slice(0, 80);
  const [best] = choices
    .map((choice) => ({ choice, distance: editDistance(word, choice.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance);
  if (best && best.distance <= Math.max(1, word.length / 3)) return best.choice;
  return word.length < 3 ? undefined : choices.find((choice) => choice.toLowerCase().includes(word));
}

export function unknownChoice(what: string, typed: string, choices: readonly string[], listing?: string): InputError {
  const guess = typed && nearest(typed, choices);
  const remedy = `${guess ? `Did you mean ${guess}? ` : ""}${listing ?? `Choose from: ${choices.join(", ")}.`}`;
  return new InputError(typed === "" ? `${what} is empty` : `unknown ${what} ${quoted(typed)}`, remedy);
}

export function choose<T extends string>(what: string, typed: string, choices: readonly T[]): T {
  const found = choices.find((choice) => choice === typed);
  if (found === undefined) throw unknownChoice(what, typed, choices);
  return found;
}

export function keysOf<T extends string>(table: Readonly<Record<T, unknown>>): T[] {
  return Object.keys(table) as T[];
}

import { distance } from "fastest-levenshtein";
import { InputError, quoted } from "./errors.js";

/** The library counts two swapped letters as two edits, but they are the commonest typo. */
function editsBetween(typed: string, choice: string): number {
  const swaps = Array.from(typed.slice(1), (next, at) => typed.slice(0, at) + next + typed[at] + typed.slice(at + 2));
  return Math.min(distance(typed, choice), ...swaps.map((swapped) => distance(swapped, choice) + 1));
}

/** The choice that `typed` is most likely a typo of. */
export function nearest(typed: string, choices: readonly string[]): string | undefined {
  const word = typed.toLowerCase().slice(0, 80);
  const [best] = choices
    .map((choice) => ({ choice, edits: editsBetween(word, choice.toLowerCase()) }))
    .sort((a, b) => a.edits - b.edits);
  if (best && best.edits <= Math.max(1, word.length / 3)) return best.choice;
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

import { InputError, messageOf, quoted } from "../../base/errors.js";
import { type InputOrSource, nameOf, readText } from "./source.js";

const MAX_JSON_BYTES = 268435456;

/** A saved JSON object and its text, however the file is encoded. */
export async function readJsonObject(input: InputOrSource): Promise<{ value: Record<string, unknown>; text: string }> {
  const text = await readText(input, MAX_JSON_BYTES);
  const file = nameOf(input);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const position = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? Number.NaN);
    const line = Number.isNaN(position) ? undefined : lineAt(text, position);
    throw new InputError(`it is not valid JSON (${messageOf(error).slice(0, 100)})`, "Check that the file is whole.", {
      file,
      line,
    });
  }
  refuseRepeatedKey(text, file);
  if (typeof value === "object" && value !== null && !Array.isArray(value))
    return { value: value as Record<string, unknown>, text };
  throw new InputError("it is not a JSON object", "Check that it is the right file.", { file });
}

/** A string with, if it is a key, its colon and a glimpse of a plain value; or a bracket or comma. */
const TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(?:\s*(:)\s*(?=([\w.+-]+|"[^"\\]*")?))?|[{}[\],]/g;

interface Key {
  name: string;
  /** The way to the object that has it, such as `stack.disks[1]`. Empty at the top. */
  object: string;
  position: number;
  /** As it is written, unless it is an object or a list. */
  value: string | undefined;
  /** Those before it in its object. */
  siblings: Map<string, Key>;
}

/** Every key of valid JSON, in order. */
function* keysOfJson(text: string): Generator<Key> {
  const open: { path: string; step: string | number; siblings: Map<string, Key> }[] = [];
  for (const { 0: token, 1: quotedName, 2: colon, 3: value, index } of text.matchAll(TOKEN)) {
    const inner = open[open.length - 1];
    if (token === "{" || token === "[") {
      const step =
        typeof inner?.step === "number" ? `[${inner.step}]` : `${inner?.path ? "." : ""}${inner?.step ?? ""}`;
      open.push({ path: (inner?.path ?? "") + step, step: token === "[" ? 0 : "", siblings: new Map() });
    } else if (token === "}" || token === "]") open.pop();
    else if (token === "," && typeof inner.step === "number") inner.step++;
    else if (colon) {
      const key = {
        name: JSON.parse(quotedName),
        object: inner.path,
        position: index,
        value,
        siblings: inner.siblings,
      };
      yield key;
      inner.step = key.name;
      inner.siblings.set(key.name, key);
    }
  }
}

export function keysIn(text: string): Pick<Key, "name" | "object" | "position">[] {
  return [...keysOfJson(text)];
}

/** JSON.parse keeps the last of two values without a word. `text` is valid JSON. */
function refuseRepeatedKey(text: string, file: string): void {
  for (const { name, value, position, siblings } of keysOfJson(text)) {
    if (siblings.has(name) && (value === undefined || value !== siblings.get(name)?.value))
      throw new InputError(`the key ${quoted(name)} is given twice`, "Keep one.", {
        file,
        line: lineAt(text, position),
      });
  }
}

export function lineAt(text: string, position: number): number {
  return text.slice(0, position).split("\n").length;
}

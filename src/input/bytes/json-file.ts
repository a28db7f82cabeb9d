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

/** A string with, if it is a key, its colon and a glimpse of a plain value; or a brace. */
const TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(?:\s*(:)\s*(?=([\w.+-]+|"[^"\\]*")?))?|[{}]/g;

/** JSON.parse keeps the last of two values without a word. `text` is valid JSON. */
function refuseRepeatedKey(text: string, file: string): void {
  const objects: Map<string, string | undefined>[] = [];
  for (const { 0: token, 1: name, 2: colon, 3: value, index } of text.matchAll(TOKEN)) {
    if (token === "{") objects.push(new Map());
    if (token === "}") objects.pop();
    if (!colon) continue;
    const key: string = JSON.parse(name);
    const values = objects[objects.length - 1];
    if (values.has(key) && (value === undefined || value !== values.get(key)))
      throw new InputError(`the key ${quoted(key)} is given twice`, "Keep one.", { file, line: lineAt(text, index) });
    values.set(key, value);
  }
}

export function lineAt(text: string, position: number): number {
  return text.slice(0, position).split("\n").length;
}

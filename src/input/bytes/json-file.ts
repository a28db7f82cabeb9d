import { InputError, messageOf } from "../../base/errors.js";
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
  if (typeof value === "object" && value !== null && !Array.isArray(value))
    return { value: value as Record<string, unknown>, text };
  throw new InputError("it is not a JSON object", "Check that it is the right file.", { file });
}

export function lineAt(text: string, position: number): number {
  return text.slice(0, position).split("\n").length;
}

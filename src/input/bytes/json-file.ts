import { type JSONPath, type JSONVisitor, printParseErrorCode, visit } from "jsonc-parser";
import { InputError, quoted } from "../../base/errors.js";
import { type InputOrSource, nameOf, readText } from "./source.js";

const MAX_JSON_BYTES = 268435456;
/** The parser recurses, and nothing that we save is nearly this deep. */
const MAX_DEPTH = 256;

/** A saved JSON object and its text, however the file is encoded. */
export async function readJsonObject(input: InputOrSource): Promise<{ value: Record<string, unknown>; text: string }> {
  const text = await readText(input, MAX_JSON_BYTES);
  const file = nameOf(input);
  visit(text, checker(text, file), { disallowComments: true });
  const value: unknown = JSON.parse(text);
  if (typeof value === "object" && value !== null && !Array.isArray(value))
    return { value: value as Record<string, unknown>, text };
  throw new InputError("it is not a JSON object", "Check that it is the right file.", { file });
}

/** Throws at the first syntax error, and at a key with two values, of which JSON.parse would silently keep the last. */
function checker(text: string, file: string): JSONVisitor {
  const refuse = (problem: string, remedy: string, position: number): never => {
    throw new InputError(problem, remedy, { file, line: lineAt(text, position) });
  };
  /** The members of each open object or array. */
  const open: Map<string, unknown>[] = [];
  let key: { name: string; position: number } | undefined;
  const onValue = (value: unknown): void => {
    if (key === undefined) return;
    const members = open[open.length - 1];
    if (members.has(key.name) && members.get(key.name) !== value)
      refuse(`the key ${quoted(key.name)} is given twice`, "Keep one.", key.position);
    members.set(key.name, value);
    key = undefined;
  };
  const onBegin = (position: number): void => {
    const members = new Map<string, unknown>();
    onValue(members);
    if (open.push(members) > MAX_DEPTH) refuse("it is nested too deeply", "Check that it is the right file.", position);
  };
  const onEnd = (): void => void open.pop();
  return {
    onObjectBegin: onBegin,
    onArrayBegin: onBegin,
    onObjectEnd: onEnd,
    onArrayEnd: onEnd,
    onLiteralValue: onValue,
    onObjectProperty(name, position): void {
      key = { name, position };
    },
    onError(code, position, length): void {
      const cause = printParseErrorCode(code).replace(/\B[A-Z]/g, " $&");
      const token = length === 0 ? "the end" : quoted(text.slice(position, position + length));
      refuse(`it is not valid JSON (${cause.toLowerCase()} at ${token})`, "Check that the file is whole.", position);
    },
  };
}

interface Key {
  name: string;
  /** The path of the object that has it, such as `stack.disks[1]`. Empty at the top. */
  object: string;
  position: number;
}

const pathText = (path: JSONPath): string =>
  path.map((step, at) => (typeof step === "number" ? `[${step}]` : at === 0 ? step : `.${step}`)).join("");

/** Every key of valid JSON, in order. */
export function keysIn(text: string): Key[] {
  const keys: Key[] = [];
  visit(text, {
    onObjectProperty(name, position, _length, _line, _column, path): void {
      keys.push({ name, object: pathText(path()), position });
    },
  });
  return keys;
}

export function lineAt(text: string, position: number): number {
  return text.slice(0, position).split("\n").length;
}

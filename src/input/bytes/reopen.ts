import { InputError } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import { bytes } from "../../base/human.js";
import { MIB } from "../../base/units.js";
import { gather, type InputOrSource, openSource } from "./source.js";

const MAX_KEPT_BYTES = 256 * MIB;

/** Whether an input can be read twice. A missing file counts, since the reader refuses it or finds a per-CPU set. */
export function canReopen(input: InputOrSource): boolean {
  if (typeof input !== "string") return "data" in input;
  const stat = statOf(input);
  return input !== "-" && (stat === undefined || stat.isFile() || stat.isDirectory());
}

/** The same input, so that it can be read twice: what comes through a pipe is buffered in memory. */
export async function bufferIfPiped(input: InputOrSource, why: string): Promise<InputOrSource> {
  if (canReopen(input)) return input;
  const source = await openSource(input);
  const { bytes: data, isWhole } = await gather(source, MAX_KEPT_BYTES);
  if (isWhole) return { name: source.name, data };
  await source.chunks.return(undefined);
  throw new InputError(`${why}, and a pipe is kept only up to ${bytes(MAX_KEPT_BYTES)}`, "Save it as a file.", {
    file: source.name,
  });
}

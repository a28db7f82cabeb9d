import { InputError } from "../base/errors.js";
import { statOf } from "../base/files.js";
import { bytes } from "../base/human.js";
import { MIB } from "../base/units.js";
import { type InputOrSource, openSource } from "./bytes/source.js";

const MOST_KEPT_BYTES = 256 * MIB;

/** A name that is no file is for the reader to refuse, or to take for a per-CPU set. */
export function opensAgain(input: InputOrSource): boolean {
  if (typeof input !== "string") return "data" in input;
  const stat = statOf(input);
  return input !== "-" && (stat === undefined || stat.isFile() || stat.isDirectory());
}

/** The same input, so that it can be read twice: what comes through a pipe is kept in memory. */
export async function keptIfPiped(input: InputOrSource, why: string): Promise<InputOrSource> {
  if (opensAgain(input)) return input;
  const { name, chunks } = await openSource(input);
  const parts: Buffer[] = [];
  let totalBytes = 0;
  for await (const chunk of chunks) {
    totalBytes += chunk.length;
    if (totalBytes > MOST_KEPT_BYTES)
      throw new InputError(`${why}, and a pipe is kept only up to ${bytes(MOST_KEPT_BYTES)}`, "Save it as a file.", {
        file: name,
      });
    parts.push(Buffer.from(chunk));
  }
  return { name, data: Buffer.concat(parts) };
}

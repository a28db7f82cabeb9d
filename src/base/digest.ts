/** A call into the hash costs more than joining a short line to others. */
const JOINED_CHARACTERS = 16384;

/** A short fingerprint, to tell whether two runs had the same input. */
export async function digest(parts: Iterable<string | Uint8Array>): Promise<string> {
  const hash = (await import("node:crypto")).createHash("sha256");
  let text = "";
  const flush = (): void => {
    hash.update(text);
    text = "";
  };
  for (const part of parts) {
    if (typeof part !== "string") {
      flush();
      hash.update(part);
      continue;
    }
    text += part;
    if (text.length >= JOINED_CHARACTERS) flush();
  }
  return hash.update(text).digest("hex").slice(0, 16);
}

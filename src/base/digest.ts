/** A call into the hash costs more than joining a short line to others. */
const JOINED_CHARACTERS = 16384;

/** A short fingerprint, to tell whether two runs had the same input. */
export async function digest(parts: Iterable<string | Uint8Array>): Promise<string> {
  const hash = (await import("node:crypto")).createHash("sha256");
  let text = "";
  for (const part of parts) {
    if (typeof part === "string") text += part;
    if (typeof part === "string" && text.length < JOINED_CHARACTERS) continue;
    hash.update(text);
    text = "";
    if (typeof part !== "string") hash.update(part);
  }
  return hash.update(text).digest("hex").slice(0, 16);
}

/** A short fingerprint, to tell whether two runs had the same input. */
export async function digest(parts: Iterable<string | Uint8Array>): Promise<string> {
  const hash = (await import("node:crypto")).createHash("sha256");
  for (const part of parts) hash.update(part);
  return hash.digest("hex").slice(0, 16);
}

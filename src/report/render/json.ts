/** JSON.stringify escapes only the first 32 control characters; a terminal or viewer acts on more. */
export function renderJson(value: unknown): string {
  const escapeUnits = (character: string): string =>
    character
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join("");
  return `${JSON.stringify(value, null, 2).replace(/[\x7f-\x9f\p{Cf}\u2028\u2029]/gu, escapeUnits)}\n`;
}

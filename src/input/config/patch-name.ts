/** Whether a --patch value is a path to the user's own code, not the name of a built-in patch. */
export function isPatchFile(value: string): boolean {
  return /[./\\]/.test(value);
}

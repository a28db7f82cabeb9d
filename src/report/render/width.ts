/** How many columns of a terminal a text takes. */
export type Width = (text: string) => number;

/** Printable ASCII and the few signs that reports add to it, each one column wide. */
const NARROW = /^[ -~→≤µ]*$/;

/** A measure that is right for any part of `text`. string-width loads Unicode tables, so only text that needs it waits. */
export async function widthFor(text: string): Promise<Width> {
  return NARROW.test(text) ? ({ length }) => length : (await import("string-width")).default;
}

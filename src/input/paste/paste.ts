import { isUtf8 } from "node:buffer";

/** Patterns see no more of a line than this, so that none can be slow. */
export const HEAD_CHARACTERS = 300;
const TAB_COLUMNS = 8;

/** What a line is, if it is not the tool's output. Reports count skipped lines under these names. */
export type LineKind = "shell prompts" | "code fences" | "marks of a cut" | "prose" | "cut-off lines";

export interface PastedLine {
  /** In the user's file, from 1. */
  readonly number: number;
  text: string;
  /** The line's width with its margins, which is what a terminal or a mailer wrapped. */
  columns: number;
  quoteDepth: number;
  droppedAs?: LineKind;
  /** The line continued a wrapped one, and its text has been moved there. */
  isJoined?: boolean;
  /** `Paste.decode` has changed the line. */
  isDecoded?: boolean;
}

export const lineHead = (text: string): string => text.slice(0, HEAD_CHARACTERS);

export const isComment = (text: string): boolean => /^\s*#/.test(lineHead(text));

export const isBlank = ({ text }: PastedLine): boolean => text.trim() === "";

function columnsOf(text: string): number {
  if (!text.includes("\t")) return text.length;
  const [first, ...parts] = text.split("\t");
  return parts.reduce((at, part) => at - (at % TAB_COLUMNS) + TAB_COLUMNS + part.length, first.length);
}

/** A text while it is being stripped down to a tool's output. No line is ever removed, so each keeps its number. */
export class Paste {
  readonly lines: PastedLine[];
  /** What was stripped or decoded, for the report. */
  readonly stripped = new Set<string>();
  /** What is missing from the paste, each with its first line. */
  readonly gaps = new Map<string, number>();
  /** Whether anything was found that no tool writes. Until then, the text is to be read as it came. */
  isConfirmed = false;
  /** Whether lines that are kept were changed. */
  isRewritten = false;
  private readonly encoding: "utf8" | "latin1";

  constructor(bytes: Buffer) {
    this.encoding = isUtf8(bytes) ? "utf8" : "latin1";
    this.lines = bytes
      .toString(this.encoding)
      .split("\n")
      .map((line, at) => {
        let end = line.length;
        while (line[end - 1] === "\r") end--;
        const text = line.slice(0, end);
        return { number: at + 1, text, columns: columnsOf(text), quoteDepth: 0 };
      });
  }

  /** The lines that may be the tool's output. */
  get kept(): PastedLine[] {
    return this.lines.filter((line) => !line.droppedAs && !isBlank(line));
  }

  /** Changes the characters of every line. */
  decode(what: string, change: (text: string) => string): void {
    for (const line of this.lines) {
      const text = change(line.text);
      if (text !== line.text) Object.assign(line, { text, columns: columnsOf(text), isDecoded: true });
    }
    this.stripped.add(what);
  }

  /** Records that kept lines were changed, which also confirms that the text is a paste. */
  noteRewrite(what?: string): void {
    if (what) this.stripped.add(what);
    this.isConfirmed = true;
    this.isRewritten = true;
  }

  drop(line: PastedLine, droppedAs: LineKind): void {
    line.droppedAs = droppedAs;
    this.stripped.add(droppedAs);
  }

  addGap(what: string, { number }: PastedLine): void {
    this.gaps.set(what, Math.min(number, this.gaps.get(what) ?? number));
    this.isConfirmed = true;
  }

  toBytes(): Buffer {
    return Buffer.from(this.lines.map(({ text, droppedAs }) => (droppedAs ? "" : text)).join("\n"), this.encoding);
  }
}

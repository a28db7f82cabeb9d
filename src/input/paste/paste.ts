import { isUtf8 } from "node:buffer";

/** Patterns see no more of a line than this, so that none can take long over it. */
export const GLANCE_CHARACTERS = 300;
const TAB_COLUMNS = 8;

/** What a line turned out to be, if it is not the tool's output. */
export type Dressing = "shell prompts" | "code fences" | "marks of a cut" | "prose" | "cut-off lines";

export interface PastedLine {
  /** In the user's file, from 1. */
  readonly number: number;
  text: string;
  /** How wide it was with its margins, which is what a terminal or a mailer wrapped. */
  columns: number;
  quoteDepth: number;
  dressing?: Dressing;
  /** It is the rest of a wrapped line, and has been moved up to it. */
  isJoined?: boolean;
}

export const glance = (text: string): string => text.slice(0, GLANCE_CHARACTERS);

export const isBlank = ({ text }: PastedLine): boolean => text.trim() === "";

function columnsOf(text: string): number {
  if (!text.includes("\t")) return text.length;
  const [first, ...parts] = text.split("\t");
  return parts.reduce((at, part) => at - (at % TAB_COLUMNS) + TAB_COLUMNS + part.length, first.length);
}

/** A text while it is being undressed. No line is ever removed, so each keeps its number. */
export class Paste {
  readonly lines: PastedLine[];
  /** What was taken off or undone, for the report. */
  readonly stripped = new Set<string>();
  /** What the paste lacks, each with its first line. */
  readonly gaps = new Map<string, number>();
  /** Whether anything was found that no tool writes. Until then, the text is to be read as it came. */
  isCertain = false;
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
    return this.lines.filter((line) => !line.dressing && !isBlank(line));
  }

  /** Changes the characters of every line. */
  respell(what: string, change: (text: string) => string): void {
    for (const line of this.lines) {
      line.text = change(line.text);
      line.columns = columnsOf(line.text);
    }
    this.stripped.add(what);
  }

  /** Notes a change to lines that only a paste needs. */
  rewrote(what?: string): void {
    if (what) this.stripped.add(what);
    this.isCertain = true;
    this.isRewritten = true;
  }

  drop(line: PastedLine, dressing: Dressing): void {
    line.dressing = dressing;
    this.stripped.add(dressing);
  }

  lacks(what: string, { number }: PastedLine): void {
    this.gaps.set(what, Math.min(number, this.gaps.get(what) ?? number));
    this.isCertain = true;
  }

  toBytes(): Buffer {
    return Buffer.from(this.lines.map(({ text, dressing }) => (dressing ? "" : text)).join("\n"), this.encoding);
  }
}

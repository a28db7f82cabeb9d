import { plural } from "../../base/human.js";
import type { Note } from "../../workload/notes.js";
import { notSeen } from "../../workload/notes.js";
import type { Intake } from "../intake.js";

interface Loss {
  code?: string;
  /** What is counted, and what became of it. */
  unit: string;
  fate: string;
}

interface Kind extends Loss {
  /** Each gives a number, or none, or those kept and those written. Two of a kind tell of the same loss. */
  marks: readonly RegExp[];
}

const KINDS: readonly Kind[] = [
  {
    unit: "event",
    fate: "that perf lost",
    marks: [
      /PERF_RECORD_LOST\b(?:.{0,60}?\blost[ :]{1,3}(\d+))?/,
      /PERF_RECORD_LOST_SAMPLES(?:.{0,60}?\blost samples[ :]{1,3}(\d+))?/,
      /\bLOST (\d+) events\b/,
      /\bTotal Lost Samples: (\d+)/,
      /\bsamples and lost \d/,
    ],
  },
  { unit: "chunk", fate: "of events that perf lost", marks: [/\blost (\d+) chunks\b/] },
  {
    unit: "event",
    fate: "that ftrace lost",
    marks: [
      /\bLOST (?:(\d+) )?EVENTS\b/,
      /(?:\[(\d+) )?EVENTS DROPPED\b/,
      /entries-in-buffer\/entries-written: (\d+)\/(\d+)/,
      /^# latency: \d+ us, #(\d+)\/(\d+)/,
      /^#+ CPU \d+ buffer started/,
      /^(?:overrun|dropped events): (\d+)$/,
    ],
  },
  {
    unit: "event",
    fate: "that biosnoop lost",
    marks: [/Possibly lost (\d+) samples/, /\b[Ll]ost (\d+) events\b/],
  },
  {
    unit: "event",
    fate: "that blktrace lost",
    marks: [
      /\bevents \(dropped ([\d,]+)\)/,
      /^You have ([\d,]+) \([^)]*\) dropped events/,
      /^Skips: (?!0 )[\d,]+ forward(?: \(([1-9][\d,]*) )?/,
    ],
  },
  {
    code: "logged-failure",
    unit: "failure",
    fate: "that a line of the kernel's log tells of",
    marks: [/ error, dev \w/],
  },
];
/** How many events a tool says that it printed. */
const TOTAL = /entries-in-buffer\/entries-written: (\d+)|^Events \([^)]*\): ([\d,]+) entries/;
const LONGEST_MARK = 300;

export const LOST_EVENTS = "lost-events";

/** `amount` is 0 if the tool does not say how many. */
export function lossNote({ code = LOST_EVENTS, unit, fate }: Loss, amount: number, firstLine: number): Note {
  return notSeen(code, `${amount > 0 ? plural(amount, unit) : `${unit}s`} ${fate}`, { line: firstLine });
}

/** Adds up what tracers say that they lost. */
export class Losses {
  private readonly found = new Map<Kind, { firstLine: number; amounts: number[] }>();

  private promised = 0;

  constructor(private readonly intake: Intake) {}

  /** Whether the line tells of a loss. */
  read(line: string): boolean {
    const text = line.slice(0, LONGEST_MARK).trim();
    if (!/lost|dropped|#|overrun|Skips|entries|error/i.test(text)) return false;
    const [, inHeader, inSummary] = TOTAL.exec(text) ?? [];
    this.promised = Math.max(this.promised, Number((inHeader ?? inSummary ?? "0").replaceAll(",", "").slice(0, 15)));
    for (const kind of KINDS) {
      for (const [index, mark] of kind.marks.entries()) {
        const match = mark.exec(text);
        if (match === null) continue;
        const [first, written] = [match[1], match[2]].map((digits) => Number(digits?.replaceAll(",", "").slice(0, 15)));
        const amount = Number.isNaN(written) ? first : written - first;
        if (amount <= 0) return false;
        const found = this.found.get(kind) ?? { firstLine: this.intake.line, amounts: kind.marks.map(() => 0) };
        found.amounts[index] += amount || 0;
        this.found.set(kind, found);
        return true;
      }
    }
    return false;
  }

  finish(): void {
    const { intake, promised } = this;
    if (promised > intake.line && !intake.done)
      intake.note(
        notSeen(
          "fewer-lines",
          `some of the ${plural(promised, "event")} that the tool counts, as there are fewer lines`,
        ),
      );
    for (const [kind, { firstLine, amounts }] of this.found)
      intake.note(lossNote(kind, Math.max(...amounts), firstLine));
  }
}

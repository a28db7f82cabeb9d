import { plural } from "../../base/human.js";
import type { Note } from "../../workload/notes.js";
import { notSeen } from "../../workload/notes.js";
import type { Intake } from "../intake.js";

interface Loss {
  code?: string;
  /** What is counted, and the words that follow it in the note. */
  unit: string;
  fate: string;
}

interface Kind extends Loss {
  /**
   * A pattern captures the number lost, or nothing, or the numbers kept and written. Patterns of one kind report the
   * same loss, so their counts are not added.
   */
  patterns: readonly RegExp[];
}

const KINDS: readonly Kind[] = [
  {
    unit: "event",
    fate: "that perf lost",
    patterns: [
      /PERF_RECORD_LOST\b(?:.{0,60}?\blost[ :]{1,3}(\d+))?/,
      /PERF_RECORD_LOST_SAMPLES(?:.{0,60}?\blost samples[ :]{1,3}(\d+))?/,
      /\bLOST (\d+) events\b/,
      /\bTotal Lost Samples: (\d+)/,
      /\bsamples and lost \d/,
    ],
  },
  { unit: "chunk", fate: "of events that perf lost", patterns: [/\blost (\d+) chunks\b/] },
  {
    unit: "event",
    fate: "that ftrace lost",
    patterns: [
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
    patterns: [/Possibly lost (\d+) samples/, /\b[Ll]ost (\d+) events\b/],
  },
  {
    unit: "event",
    fate: "that blktrace lost",
    patterns: [
      /\bevents \(dropped ([\d,]+)\)/,
      /^You have ([\d,]+) \([^)]*\) dropped events/,
      /^Skips: (?!0 )[\d,]+ forward(?: \(([1-9][\d,]*) )?/,
    ],
  },
  {
    code: "logged-failure",
    unit: "failure",
    fate: "reported in the kernel's log",
    patterns: [/ error, dev \w/],
  },
];
/** How many events a tool says that it printed. */
const TOTAL = /entries-in-buffer\/entries-written: (\d+)|^Events \([^)]*\): ([\d,]+) entries/;
const MAX_LINE_CHARACTERS = 300;

export const LOST_EVENTS = "lost-events";

/** `amount` is 0 if the tool does not say how many. */
export function lossNote({ code = LOST_EVENTS, unit, fate }: Loss, amount: number, firstLine: number): Note {
  return notSeen(code, `${amount > 0 ? plural(amount, unit) : `${unit}s`} ${fate}`, { line: firstLine });
}

/** Adds up what tracers say that they lost. */
export class Losses {
  private readonly found = new Map<Kind, { firstLine: number; amounts: number[] }>();

  private reportedEvents = 0;

  constructor(private readonly intake: Intake) {}

  /** Whether the line reports a loss. */
  read(line: string): boolean {
    const text = line.slice(0, MAX_LINE_CHARACTERS).trim();
    if (!/lost|dropped|#|overrun|Skips|entries|error/i.test(text)) return false;
    const [, inHeader, inSummary] = TOTAL.exec(text) ?? [];
    this.reportedEvents = Math.max(
      this.reportedEvents,
      Number((inHeader ?? inSummary ?? "0").replaceAll(",", "").slice(0, 15)),
    );
    for (const kind of KINDS) {
      for (const [index, pattern] of kind.patterns.entries()) {
        const match = pattern.exec(text);
        if (match === null) continue;
        const [first, written] = [match[1], match[2]].map((digits) => Number(digits?.replaceAll(",", "").slice(0, 15)));
        const amount = Number.isNaN(written) ? first : written - first;
        if (amount <= 0) return false;
        const found = this.found.get(kind) ?? { firstLine: this.intake.line, amounts: kind.patterns.map(() => 0) };
        found.amounts[index] += amount || 0;
        this.found.set(kind, found);
        return true;
      }
    }
    return false;
  }

  finish(): void {
    const { intake, reportedEvents } = this;
    if (reportedEvents > intake.line && !intake.done)
      intake.note(
        notSeen(
          "fewer-lines",
          `some of the ${plural(reportedEvents, "event")} that the tool reports, as the file has fewer lines`,
        ),
      );
    for (const [kind, { firstLine, amounts }] of this.found)
      intake.note(lossNote(kind, Math.max(...amounts), firstLine));
  }
}

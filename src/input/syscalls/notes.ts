import { basename } from "node:path";
import type { Intake } from "../intake.js";
import type { Origin } from "./syntax.js";

/** What a trace shows in place of direct I/O. A refusal is worded from these. */
export type Sign = "buffered" | "unopened" | "mmap" | "io_uring" | "summary" | "direct-open" | "numeric-flags";

const BY_INTAKE = new WeakMap<Intake, Notes>();

/** What all the strace files of one reading have to say beside their rows. */
export class Notes {
  readonly signs = new Set<Sign>();
  /** Sentences on the first open or fcntl that was refused O_DIRECT, in each capture. */
  readonly refusals: string[] = [];
  private readonly said = new Set<string>();

  private constructor(private readonly intake: Intake) {}

  static of(intake: Intake): Notes {
    const notes = BY_INTAKE.get(intake) ?? new Notes(intake);
    BY_INTAKE.set(intake, notes);
    return notes;
  }

  placeOf({ file, line }: Origin): string {
    const { fileNames } = this.intake;
    return fileNames.length > 1 ? `line ${line} of ${basename(fileNames[file])}` : `line ${line}`;
  }

  /** States an assumption once, with the first place that it is about. */
  first(assumption: string, origin: Origin): void {
    if (this.said.has(assumption)) return;
    this.said.add(assumption);
    this.intake.assume(`${assumption} (first at ${this.placeOf(origin)})`);
  }
}

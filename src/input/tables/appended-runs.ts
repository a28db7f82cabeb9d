import { plural } from "../../base/human.js";
import { caveat } from "../../workload/notes.js";
import type { Intake } from "../intake.js";

/** fio adds to a log that exists, so one file may hold several runs. */
export class AppendedRuns {
  private runs = 0;
  private firstLine = 0;

  constructor(
    private readonly intake: Intake,
    private readonly sign: string,
  ) {}

  /** Another run starts at the current line. */
  add(): void {
    if (this.runs++ === 0) this.firstLine = this.intake.line;
  }

  finish(): void {
    const { runs, firstLine, intake } = this;
    if (runs === 0) return;
    const which =
      runs === 1 ? "a second run or job was appended at" : `${plural(runs, "more run")} or jobs were appended from`;
    const note = `${which} line ${firstLine} (${this.sign}) and all are replayed as one`;
    intake.warn(`${note}; to replay one, remove the old log before running fio, or cut this one there`);
    intake.note(caveat("appended-runs", note));
  }
}

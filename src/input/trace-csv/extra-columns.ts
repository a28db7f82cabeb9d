import { InputError, quoted } from "../../base/errors.js";
import type { Call } from "../../workload/call.js";
import { caveat, notModelled, notSeen } from "../../workload/notes.js";
import { observe } from "../../workload/observed.js";
import type { Intake } from "../intake.js";
import { extentsIn, pagesIn } from "../recording/cells.js";
import { commentOf, RECORDING_BEGINS, RECORDING_ENDS, RecordedMachine } from "../recording/comments.js";
import { parseNote } from "../saved-notes.js";
import type { Fields } from "../tables/fields.js";
import { RECORDED_COLUMNS, type TRACE_COLUMNS } from "./cells.js";

type Positions = Record<(typeof TRACE_COLUMNS)[number], number>;

const MAX_NOTE_CHARACTERS = 200;

const textIn = (fields: Fields, index: number): string => (fields.isEmpty(index) ? "" : fields.text(index));

/** Reads what a trace CSV says of a real run: its comments, and the columns from `real_result` on. */
export class ExtraColumns {
  readonly any: boolean;
  private readonly machine = new RecordedMachine();

  constructor(
    private readonly at: Positions,
    private readonly intake: Intake,
  ) {
    const shown = (["real_result", "thread", "site"] as const).filter((column) => at[column] >= 0);
    for (const column of shown) intake.extraColumns.add(column);
    this.any = shown.length > 0 || RECORDED_COLUMNS.some((column) => at[column] >= 0);
  }

  comment(line: string): void {
    const { intake } = this;
    const comment = commentOf(line) ?? "";
    if (comment.toLowerCase() === RECORDING_BEGINS) this.begin();
    const note = parseNote(comment.slice(0, MAX_NOTE_CHARACTERS));
    if (note.effect !== "assumed") intake.note(note);
    else if (this.machine.read(comment)) {
      for (const column of RECORDED_COLUMNS) intake.extraColumns.add(column);
      intake.onRecordingComment?.(comment);
    }
  }

  private begin(): void {
    const { intake } = this;
    this.finish();
    // The machine is read only from the start of the first trace.
    if (!intake.extraColumns.has("disk") && (intake.file > 0 || intake.ios > 0))
      intake.note(
        notModelled("later-recording", "the machine of a recording that follows another trace (give it first)"),
      );
  }

  /** False if the row is skipped. */
  read(call: Call, fields: Fields): boolean {
    const { at, machine, intake } = this;
    const result = textIn(fields, at.real_result).toUpperCase();
    if (result !== "")
      observe(call, /^E[A-Z\d]+$/.test(result) ? result : String(fields.integer(at.real_result, "real_result")));
    if (intake.skipIfNeverRan(call)) return false;
    call.thread = textIn(fields, at.thread);
    const site = textIn(fields, at.site);
    call.site = machine.sites.get(site) ?? site;
    if (machine.hasBegun) this.readContext(call, fields);
    else this.warnOfIgnoredColumns();
    return true;
  }

  private warnOfIgnoredColumns(): void {
    const { at, intake } = this;
    for (const column of RECORDED_COLUMNS)
      if (at[column] >= 0)
        intake.warn(`column ${quoted(column)} is ignored, as the comments of a recording are not above it`);
  }

  private readContext(call: Call, fields: Fields): void {
    const { at } = this;
    if (!call.movesData) return;
    const name = textIn(fields, at.disk);
    const disk = name === "" ? this.machine.disks.values().next().value : this.machine.disks.get(name);
    if (disk === undefined)
      throw new InputError(
        `no comment above describes disk ${quoted(name)}`,
        "Keep the recording's # lines in their places.",
      );
    const cells = [textIn(fields, at.extents), textIn(fields, at.frames)] as const;
    const sizeBytes = fields.isEmpty(at.file_size) ? null : fields.integer(at.file_size, "file_size");
    if (cells[0] === "" && disk.fileSystem !== "none")
      this.intake.note(
        caveat("extents-unknown", "some extents are not known and are assumed to be written and contiguous"),
      );
    call.recorded = { disk, sizeBytes, extents: extentsIn(cells[0], call), pages: pagesIn(cells[1], call), cells };
  }

  finish(): void {
    const { machine, intake } = this;
    if (!machine.hasBegun || machine.hasEnded) return;
    if (intake.done) intake.onRecordingComment?.(RECORDING_ENDS);
    else intake.note(notSeen("recording-cut-off", "the end of the run: the recording is cut off"));
  }
}

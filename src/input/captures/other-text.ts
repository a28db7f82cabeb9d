import { InputError } from "../../base/errors.js";
import type { Intake } from "../intake.js";
import { Losses } from "./losses.js";

const OTHER_TEXT = "summary and other text";
const MAX_TEXT_BYTES = 400;
const MAX_STRAY_LINES = 1000;

export interface ToolText {
  /** What the tool's rows are called in messages. */
  row: string;
  remedy: string;
  /** The header line, which does not count as a record. */
  header?: RegExp;
  /** What the tool prints besides rows. Any text after that is accepted, up to the next row. */
  ownText: RegExp;
  /** Matches a fragment of a damaged row. */
  remnant: RegExp;
}

/** Handles the lines that are not rows. They are skipped before and after the rows, but are errors between rows. */
export class OtherText {
  private readonly losses: Losses;
  private amongRows = false;
  private readonly strayLines: number[] = [];

  constructor(
    private readonly intake: Intake,
    private readonly tool: ToolText,
  ) {
    this.losses = new Losses(intake);
  }

  beforeRow(): void {
    this.amongRows = true;
    if (this.strayLines.length === 0) return;
    for (const line of this.strayLines.splice(0)) this.intake.reject(this.notARowError(), line);
  }

  line(bytes: Buffer, start: number, end: number): void {
    const { intake, tool } = this;
    const text = bytes.toString("latin1", start, Math.min(end, start + MAX_TEXT_BYTES)).trim();
    const isLoss = this.losses.read(text);
    if (text === "" || text.startsWith("#") || tool.header?.test(text)) return;
    if (isLoss) intake.skip(OTHER_TEXT);
    else if (tool.remnant.test(text)) throw this.notARowError();
    else if (this.amongRows && !tool.ownText.test(text)) {
      if (this.strayLines.push(intake.line) > MAX_STRAY_LINES) this.endRows();
    } else {
      this.endRows();
      intake.skip(OTHER_TEXT);
    }
  }

  finish(): void {
    this.endRows();
    this.losses.finish();
  }

  private notARowError(): InputError {
    return new InputError(`this is not ${this.tool.row}`, this.tool.remedy);
  }

  private endRows(): void {
    this.intake.skip(OTHER_TEXT, this.strayLines.splice(0).length);
    this.amongRows = false;
  }
}

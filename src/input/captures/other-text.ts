import { InputError } from "../../base/errors.js";
import type { Intake } from "../intake.js";
import { Losses } from "./losses.js";

const OTHER_TEXT = "summary and other text";
const LONGEST_TEXT_BYTES = 400;
const MAX_STRAY_LINES = 1000;

export interface ToolText {
  /** What one of its rows is called. */
  row: string;
  remedy: string;
  /** Its line of column names, which is no record. */
  header?: RegExp;
  /** What the tool prints besides rows. What follows that is let pass, up to the next row. */
  ownText: RegExp;
  /** What is left of a damaged row. */
  remnant: RegExp;
}

/** Judges the lines that are no rows. Before and after the rows they may be anything; between rows they are damage. */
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
    for (const line of this.strayLines.splice(0)) this.intake.reject(this.damage(), line);
  }

  line(bytes: Buffer, start: number, end: number): void {
    const { intake, tool } = this;
    const text = bytes.toString("latin1", start, Math.min(end, start + LONGEST_TEXT_BYTES)).trim();
    const isLoss = this.losses.read(text);
    if (text === "" || text.startsWith("#") || tool.header?.test(text)) return;
    if (isLoss) intake.skip(OTHER_TEXT);
    else if (tool.remnant.test(text)) throw this.damage();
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

  private damage(): InputError {
    return new InputError(`this is not ${this.tool.row}`, this.tool.remedy);
  }

  private endRows(): void {
    this.intake.skip(OTHER_TEXT, this.strayLines.splice(0).length);
    this.amongRows = false;
  }
}

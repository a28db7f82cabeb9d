import { InputError } from "../../base/errors.js";
import type { LineShape } from "../format.js";
import { Intake } from "../intake.js";
import { lineHead } from "./paste.js";

const TAIL_CHARACTERS = 200;

/** Applies a format's line shape to the lines of one paste. Its patterns see only a line's head or tail. */
export class RecordMatcher {
  private starts: LineShape["isStart"][];
  private scratchIntake: Intake | undefined;

  constructor(readonly shape: LineShape) {
    this.starts = shape.isBareStart ? [shape.isStart, shape.isBareStart] : [shape.isStart];
  }

  /** The rest of a wrapped record can look like a bare one, so bare starts count only where most records are bare. */
  chooseLayout(texts: readonly string[]): void {
    if (this.starts.length < 2) return;
    const [full, bare] = this.starts.map((isStart) => texts.filter((text) => isStart(lineHead(text))).length);
    if (bare <= 2 * full) this.starts = [this.shape.isStart];
  }

  readonly hasRecord = (text: string): boolean => this.shape.signature.test(lineHead(text));

  isStart(text: string): boolean {
    const head = lineHead(text).trimStart();
    return this.starts.some((isStart) => isStart(head));
  }

  mayEnd(text: string): boolean {
    return this.shape.mayEnd(text.slice(-TAIL_CHARACTERS).trimEnd());
  }

  endsInCount(text: string): boolean {
    return this.shape.endsInCount?.test(text.slice(-TAIL_CHARACTERS)) ?? false;
  }

  isWhole(text: string): boolean {
    this.scratchIntake ??= Object.assign(new Intake({}, () => {}), { unterminated: true });
    try {
      return this.mayEnd(text) && this.shape.isWhole(text.trim(), this.scratchIntake);
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
  }
}

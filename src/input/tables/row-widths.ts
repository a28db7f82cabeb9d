import { InputError } from "../../base/errors.js";
import type { Fields } from "./fields.js";

export function joinedRows(line?: number): InputError {
  return new InputError("the line seems to hold two rows", "Put back the line break between them.", { line });
}

/** A table may have more columns than its format needs. This tells those from a lost line break or a stray blank. */
export class RowWidths {
  private first: { cells: readonly string[]; line: number } | null = null;

  /** Every row has a number in the cells `numbersAt`. If `isFixed`, none has a number beyond the first row's cells. */
  constructor(
    private readonly numbersAt: readonly number[],
    private readonly isFixed: boolean,
  ) {}

  check(fields: Fields, line: number): void {
    this.first ??= { cells: fields.texts(), line };
    const { first } = this;
    const width = first.cells.length;
    if (fields.count === width) return;
    if (this.holdsTwo(fields.count, width, (at) => fields.text(at))) throw joinedRows();
    if (this.holdsTwo(width, fields.count, (at) => first.cells[at])) throw joinedRows(first.line);
    if (this.isFixed && fields.count > width && fields.isDigits(width))
      throw new InputError(
        `the row has ${fields.count} cells, but the first has ${width}`,
        "Take out the stray blank.",
      );
  }

  /** Where two rows meet, their cells run together. */
  private holdsTwo(cells: number, width: number, textAt: (at: number) => string): boolean {
    return cells >= 2 * width - 1 && this.numbersAt.every((at) => /^\d/.test(textAt(cells - width + at)));
  }
}

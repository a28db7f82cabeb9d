import { InputError } from "../../base/errors.js";
import { bytes } from "../../base/human.js";
import { MAX_LINE_BYTES } from "../../workload/limits.js";
import type { Source } from "../bytes/source.js";

/** A file's lines, to be taken one at a time. Only one chunk's lines are in memory. */
export class LineQueue {
  /** The number of the first line that is not taken yet. */
  line = 1;
  private lines: string[] = [];
  private taken = 0;
  private hasEnded = false;
  private lacksFinalNewline = false;
  private readonly chunksRead: AsyncGenerator<void>;

  constructor(source: Source) {
    this.chunksRead = this.read(source);
  }

  /** Whether `fill` is needed before the next two lines can be looked at. */
  get needsFill(): boolean {
    return !this.hasEnded && this.lines.length - this.taken < 2;
  }

  /** The next line is the last, and has no newline. */
  get isUnterminated(): boolean {
    return this.lacksFinalNewline && this.taken === this.lines.length - 1;
  }

  peek(ahead = 0): string | undefined {
    return this.lines[this.taken + ahead];
  }

  take(): string {
    this.line++;
    return this.lines[this.taken++];
  }

  async fill(): Promise<void> {
    this.lines = this.lines.slice(this.taken);
    this.taken = 0;
    while (this.needsFill) this.hasEnded = (await this.chunksRead.next()).done === true;
  }

  private async *read({ name, chunks }: Source): AsyncGenerator<void> {
    let rest = "";
    for await (const chunk of chunks) {
      const lines = chunk.toString("latin1").split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? "";
      this.lines = this.lines.concat(lines);
      if (rest.length > MAX_LINE_BYTES) {
        const place = { file: name, line: this.line + this.lines.length };
        throw new InputError(
          `the line is longer than ${bytes(MAX_LINE_BYTES)}`,
          "Check that the file is a text trace.",
          place,
        );
      }
      yield;
    }
    this.lacksFinalNewline = rest !== "";
    if (this.lacksFinalNewline) this.lines.push(rest);
  }
}

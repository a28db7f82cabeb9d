import type { NotePlace } from "../../workload/notes.js";
import { caveat, noteText } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { errorOf } from "./constants.js";
import { Hints } from "./remedy.js";
import type { Syscall } from "./syntax.js";

const MAX_REFUSALS = 256;

interface Refusal {
  path: string;
  error: string;
  call: string;
  place: NotePlace;
  fellBack: boolean;
}

/** Shortens a path for a note, and replaces the characters that would end a comment in a trace CSV. */
function pathForNote(path: string): string {
  return (path.length > 60 ? `...${path.slice(-57)}` : path).replace(/[,;|"]/g, "?");
}

/** Opens and fcntl calls that asked for O_DIRECT, and failed. */
export class RefusedOpens {
  private readonly byPath = new Map<string, Refusal>();
  private firstInvalid: Refusal | undefined;

  constructor(private readonly intake: Intake) {}

  failed(path: string, syscall: Syscall): void {
    const call = syscall.name.startsWith("fcntl") ? "fcntl(F_SETFL)" : "open";
    const place = this.intake.placeOf(syscall);
    const refusal = { path, error: errorOf(syscall), call, place, fellBack: false };
    if (refusal.error === "EINVAL") this.firstInvalid ??= refusal;
    if (refusal === this.firstInvalid || (!this.byPath.has(path) && this.byPath.size < MAX_REFUSALS))
      this.byPath.set(path, refusal);
  }

  /** A program may try to open a file before it creates it, so a later success clears the failure. */
  openedDirect(path: string): void {
    this.byPath.delete(path);
  }

  usedBuffered(path: string): void {
    const refusal = this.byPath.get(path);
    if (refusal) refusal.fellBack = true;
  }

  finish(): void {
    const refusal = this.firstInvalid ?? [...this.byPath.values()].at(0);
    if (refusal === undefined) return;
    const { path, error, call, place, fellBack } = refusal;
    const what =
      error === "EINVAL"
        ? `file system refused O_DIRECT for ${pathForNote(path)}: the ${call} failed with EINVAL`
        : `${call} of ${pathForNote(path)} with O_DIRECT failed with ${error}`;
    const sentence = fellBack ? `${what} and the program fell back to buffered I/O` : what;
    const remedy =
      error === "EINVAL" ? "Put the file on a file system that has direct I/O, such as ext4 or XFS" : "Fix that";
    const note = caveat("direct-open-refused", `the ${sentence}`, place);
    this.intake.note(note);
    Hints.of(this.intake).refusals.push(`T${noteText(note).slice(1)}. ${remedy}, and trace it again.`);
  }
}

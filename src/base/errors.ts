export interface Place {
  file?: string | undefined;
  line?: number | undefined;
}

/** Bad input or options: something the user can fix. */
export class InputError extends Error {
  readonly problem: string;
  readonly remedy: string;
  readonly file: string | undefined;
  readonly line: number | undefined;

  constructor(problem: string, remedy: string, place: Place = {}) {
    const where = [place.file, place.line && `line ${place.line}`].filter(Boolean).join(", ");
    super(`${where && `${where}: `}${problem}. ${remedy}`);
    this.name = "InputError";
    this.problem = problem;
    this.remedy = remedy;
    this.file = place.file;
    this.line = place.line;
  }
}

/** Gives an InputError the parts of `place` that it lacks. Any other error passes through. */
export function located(error: unknown, place: Place): unknown {
  if (!(error instanceof InputError)) return error;
  return new InputError(error.problem, error.remedy, {
    file: error.file ?? place.file,
    line: error.line ?? place.line,
  });
}

/** The user's text, truncated for a message. */
export function quoted(text: string): string {
  return `"${text.length > 60 ? `${text.slice(0, 60)}...` : text}"`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

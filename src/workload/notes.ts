/** What a note does to the verdict, and the label that starts its sentence. Saved files have these labels. */
export const NOTE_LABELS = {
  /** The report states the note. */
  assumed: "",
  /** Like `assumed`, for a count of I/O that a recording has no rows for. */
  "left-out": "left out",
  /** The verdict repeats the note, and may still be clean. */
  caveat: "note",
  /** `incomplete`: the trace lacks some I/O. */
  "not-seen": "not seen",
  /** `incomplete`: the trace has something that the model lacks. */
  "not-modelled": "not modelled",
  /** `incomplete` if --extents is given, which the note makes out of date. */
  "outdates-extents": "",
} as const;

export type NoteEffect = keyof typeof NOTE_LABELS;

/** Where in the trace a note first applies. `file` is given only if the trace has several. */
export interface NotePlace {
  line: number;
  file?: string | undefined;
}

/** Something that was assumed, left out or not seen. Code never reads `text`, so it may be reworded freely. */
export interface Note {
  code: string;
  effect: NoteEffect;
  text: string;
  place?: NotePlace | undefined;
  /** What the note is about, where code needs that: device keys, or a memory layout. */
  subjects?: string[] | undefined;
}

const withEffect =
  (effect: NoteEffect) =>
  (code: string, text: string, place?: NotePlace): Note => ({ code, effect, text, ...(place && { place }) });

export const assumed = withEffect("assumed");
export const leftOut = withEffect("left-out");
export const caveat = withEffect("caveat");
export const notSeen = withEffect("not-seen");
export const notModelled = withEffect("not-modelled");

/** The text with its place, joined without a comma, which would end a comment in a CSV. */
export function noteText({ text, place }: Note): string {
  return place ? `${text} (first at line ${place.line}${place.file ? ` of ${place.file}` : ""})` : text;
}

/** The note as written in `trace.assumptions` and in the comments of a trace CSV. */
export function noteSentence(note: Note): string {
  const label = NOTE_LABELS[note.effect];
  return label ? `${label}: ${noteText(note)}` : noteText(note);
}

/** Equal for notes that say the same, whatever their place. */
export const noteKey = ({ effect, text }: Note): string => `${effect} ${text}`;

/** Removes duplicates, keeping each note's first place, and sorts by sentence. */
export function distinctNotes(notes: readonly Note[]): Note[] {
  const first = new Map<string, Note>();
  for (const note of notes) if (!first.has(noteKey(note))) first.set(noteKey(note), note);
  return [...first.values()].sort((a, b) => (noteSentence(a) < noteSentence(b) ? -1 : 1));
}

export function notesWith(effect: NoteEffect, notes: readonly Note[]): Note[] {
  return notes.filter((note) => note.effect === effect);
}

export function hasNote({ code }: Pick<Note, "code">, notes: readonly Note[]): boolean {
  return notes.some((note) => note.code === code);
}

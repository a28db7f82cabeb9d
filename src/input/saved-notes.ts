import { keysOf } from "../base/choice.js";
import { assumed, caveat, NOTE_LABELS, type Note, notModelled } from "../workload/notes.js";

// Comments in trace files, and stats that have no `notes`, hold a note as a sentence. Only this file parses one.
// The wording of the notes that are defined here is a saved format: do not change it.

export const STOPPED_AT_HEAD = assumed("stopped-at-head", "reading stopped at --head");

export const FILE_RESIZED: Note = {
  code: "file-resized",
  effect: "outdates-extents",
  text: "a change of size by O_TRUNC or ftruncate or fallocate or O_APPEND is not replayed",
};

export function failedInTrace(op: string, errno: string): Note {
  return notModelled(`failed-${op}`, `a ${op} that really failed with ${errno}`);
}

// A reproducer's trace has these two, so that it says all that its program in C needs.
export const GUEST_READ_ONLY = caveat("guest-read-only", "on a real kernel its bad pages are read-only");

export const GUEST_MEMORY = "guest-memory";

export function guestMemory(layout: string): Note {
  return { ...caveat(GUEST_MEMORY, `on a real kernel its memory is ${layout}`), subjects: [layout] };
}

export function otherScheduler(name: string): Note {
  return caveat("other-scheduler", `the ${name} scheduler is not modelled, so none is assumed`);
}

export function keyNotShown(key: string, instead: string): Note {
  return { ...assumed("key-not-shown", `sysfs does not show ${key}, so ${instead} is assumed`), subjects: [key] };
}

export function defaultKeys(keys: string[]): Note {
  return { ...assumed("default-keys", `defaults are also assumed for ${keys.join(", ")}`), subjects: keys };
}

/** Sentences that say more than their label does. */
const KNOWN_SENTENCES: readonly [RegExp, (...parts: string[]) => Note][] = [
  [/^reading stopped at --head$/i, (): Note => STOPPED_AT_HEAD],
  [new RegExp(`^${FILE_RESIZED.text}$`, "i"), (): Note => FILE_RESIZED],
  [
    /^(?:note|not modelled): a flush (?:that )?really failed with (\w+)$/i,
    (errno): Note => failedInTrace("flush", errno),
  ],
  [/^note: on a real kernel its bad pages are read-only$/i, (): Note => GUEST_READ_ONLY],
  [/^note: on a real kernel its memory is (\S+)$/i, (layout): Note => guestMemory(layout.toLowerCase())],
  [/^the (.+) scheduler is not modelled, so none is assumed$/i, otherScheduler],
  [/^sysfs does not show (\w+), so (.+) is assumed$/i, keyNotShown],
  [/^defaults are also assumed for (.+)$/i, (keys): Note => defaultKeys(keys.split(", "))],
];

/** As people type a label: in any case, with any spacing or a hyphen, and in American spelling. */
const lettersOf = (label: string): string =>
  label
    .toLowerCase()
    .replace(/[\s_-]/g, "")
    .replace("ll", "l");

/** A sentence with no label, and that is not known, is only an assumption. */
export function parseNote(sentence: string): Note {
  for (const [pattern, noteOf] of KNOWN_SENTENCES) {
    const match = pattern.exec(sentence);
    if (match) return noteOf(...match.slice(1));
  }
  const [, label, text] = /^([a-z][\w\s-]{0,20}):\s*(.*)$/is.exec(sentence) ?? [];
  const effect = label && keysOf(NOTE_LABELS).find((each) => lettersOf(NOTE_LABELS[each]) === lettersOf(label));
  return effect ? { code: "saved", effect, text: text || "something unnamed" } : assumed("saved", sentence);
}

import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { fileError } from "../../../base/files.js";
import { hex } from "../../../base/human.js";
import { SCHEDULERS } from "../../../model/queue/limits.js";
import { type Note, noteKey } from "../../../workload/notes.js";
import { defaultKeys, keyNotShown, otherScheduler } from "../../saved-notes.js";
import { DEVICE_KEYS, LIMIT_KEYS, withoutUnit } from "../device-keys.js";
import { KERNEL_DEFAULTS, PRESETS } from "../presets.js";

/** No plug holds more requests than this, so a queue with more tags never runs out. */
export const MAX_LIMITING_TAGS = 64;

/** Keys that affect results, but that sysfs may not show: old kernels lack the first two, and all lack the last. */
const HIDDEN_KEYS = ["virt_boundary_mask", "dma_alignment", "seg_boundary_mask"] as const;

/** Keys that every kernel shows, so only a copy or a paste can lack them. */
const ALWAYS_SHOWN_KEYS = ["logical_block_size", "max_sectors", "max_segments", "max_segment_size"];

/** Keys whose defaults need no note: they follow from other keys, or are not in a queue folder. */
const UNREPORTED_KEYS = ["physical_block_size", "zone_append_max_bytes", "capacity_sectors", "bad_sectors"];

/** The files of a queue folder that are read. */
export const QUEUE_FILES: readonly string[] = [...DEVICE_KEYS, "max_hw_sectors_kb", "hw_sector_size"];

/** The notes that still hold once --limit has given these keys. */
export function notesWithout(notes: readonly Note[], keys: readonly string[]): Note[] {
  const given = keys.map(withoutUnit);
  return notes.flatMap((note) => {
    const left = note.subjects?.filter((key) => !given.includes(key));
    if (left === undefined || left.length === note.subjects?.length) return [note];
    return left.length > 0 ? [defaultKeys(left)] : [];
  });
}

/** The active scheduler, which sysfs puts in brackets. */
export const activeScheduler = (choices: string): string => /\[(.*)\]/.exec(choices)?.[1] ?? choices;

/** Reads sysfs, or a copy of it, and keeps track of what it read and what it had to assume. */
export class SysfsReader {
  readonly filesRead: string[] = [];
  private readonly noted = new Map<string, Note>();

  constructor(readonly warn: (message: string) => void) {}

  get notes(): Note[] {
    return [...this.noted.values()];
  }

  note(note: Note): void {
    this.noted.set(noteKey(note), note);
  }

  text(...parts: string[]): string {
    const path = join(...parts);
    try {
      const text = readFileSync(path, "utf8").trim();
      this.filesRead.push(path);
      return text;
    } catch (error) {
      throw fileError("read", path, error);
    }
  }

  /** The device keys in a queue folder. A stacked device has no scheduler or tags. */
  queue(queue: string, isStacked = false): Record<string, string | number> {
    const files = [...QUEUE_FILES.map((key) => [key, join(queue, key)]), ["capacity_sectors", `${queue}/../size`]];
    const shown = files.filter(([, path]) => existsSync(path)).map(([key, path]) => [key, this.text(path)]);
    const implied = isStacked ? { scheduler: "none", nr_requests: "0" } : {};
    return this.settingsFrom({ ...implied, ...Object.fromEntries(shown) }, basename(dirname(queue)), queue);
  }

  /** The device keys that follow from the text of a queue's files. `place` is for warnings. */
  settingsFrom(shown: Readonly<Record<string, string>>, disk: string, place: string): Record<string, string | number> {
    const { max_hw_sectors_kb: hardwareKib, hw_sector_size: blockBytes, ...rest } = shown;
    // hw_sector_size is the older name of logical_block_size.
    const settings: Record<string, string | number> = blockBytes ? { logical_block_size: blockBytes, ...rest } : rest;
    const known = [...Object.keys(settings), ...HIDDEN_KEYS, ...UNREPORTED_KEYS].map(withoutUnit);
    const tags = Number(settings.nr_requests);
    if (tags === 0 || tags > MAX_LIMITING_TAGS) delete settings.nr_requests;
    const typical = disk.startsWith("nvme") ? PRESETS.nvme.device : KERNEL_DEFAULTS;
    for (const key of HIDDEN_KEYS.filter((hidden) => !(hidden in settings))) {
      settings[key] = typical[key];
      this.note(keyNotShown(key, typical[key] === 0 ? "0" : hex(typical[key])));
    }
    const missing = LIMIT_KEYS.filter((key) => !known.includes(key));
    for (const key of missing.filter((each) => ALWAYS_SHOWN_KEYS.includes(each))) {
      const isCapped = key === "max_sectors" && Number(hardwareKib) * 2 < KERNEL_DEFAULTS.max_sectors;
      if (isCapped) settings.max_sectors_kb = hardwareKib;
      this.note(keyNotShown(key, isCapped ? "max_hw_sectors_kb" : "its default"));
    }
    const others = missing.filter((key) => !ALWAYS_SHOWN_KEYS.includes(key));
    if (others.length > 0) this.note(defaultKeys(others));
    if (settings.capacity_sectors === "0")
      throw new InputError("the device's size is 0", "Check that it is attached, and has a medium.");
    return { ...settings, scheduler: this.schedulerIn(String(settings.scheduler ?? "none"), place) };
  }

  private schedulerIn(choices: string, place: string): string {
    const scheduler = activeScheduler(choices);
    if (SCHEDULERS.some((known) => known === scheduler)) return scheduler;
    const note = otherScheduler(scheduler);
    this.warn(`${place}: ${note.text}`);
    this.note(note);
    return "none";
  }
}

/** The queue folder of a whole device's folder, which may be that folder itself. */
export function queueIn(folder: string): string | undefined {
  const hasKeys = (path: string): boolean =>
    DEVICE_KEYS.some((key) => key.includes("_") && existsSync(join(path, key)));
  return [join(folder, "queue"), folder].find(hasKeys);
}

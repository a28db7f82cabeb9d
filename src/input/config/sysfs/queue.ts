import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { fileError } from "../../../base/files.js";
import { hex } from "../../../base/human.js";
import { SCHEDULERS } from "../../../model/queue/limits.js";
import { DEVICE_KEYS } from "../device-keys.js";
import { KERNEL_DEFAULTS, PRESETS } from "../presets.js";

/** No plug holds more requests, so more tags than this never run out. */
export const MOST_TAGS_THAT_MATTER = 64;

/** Those that decide results, and that older kernels do not show. None shows the last. */
const HIDDEN_KEYS = ["virt_boundary_mask", "dma_alignment", "seg_boundary_mask"] as const;

/** Those that only a copy can lack. */
const USUAL_KEYS = ["max_sectors", "max_segments", "max_segment_size"];

/** The one in brackets, of those that sysfs lists. */
export const schedulerChosen = (choices: string): string => /\[(.*)\]/.exec(choices)?.[1] ?? choices;

/** Reads sysfs, or a copy of it, and keeps track of what it read and what it had to assume. */
export class SysfsReader {
  readonly filesRead: string[] = [];
  readonly notes = new Set<string>();

  constructor(readonly warn: (message: string) => void) {}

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

  /** The device keys in a queue folder. */
  queue(queue: string): Record<string, string | number> {
    const files = [...DEVICE_KEYS.map((key) => [key, join(queue, key)]), ["capacity_sectors", `${queue}/../size`]];
    const settings: Record<string, string | number> = Object.fromEntries(
      files.filter(([, path]) => existsSync(path)).map(([key, path]) => [key, this.text(path)]),
    );
    const tags = Number(settings.nr_requests);
    if (tags === 0 || tags > MOST_TAGS_THAT_MATTER) delete settings.nr_requests;
    const usual = basename(dirname(queue)).startsWith("nvme") ? PRESETS.nvme.device : KERNEL_DEFAULTS;
    for (const key of HIDDEN_KEYS.filter((hidden) => !(hidden in settings))) {
      settings[key] = usual[key];
      this.notes.add(`sysfs does not show ${key}, so ${usual[key] && hex(usual[key])} is assumed`);
    }
    const lacking = USUAL_KEYS.filter(
      (key) => !Object.keys(settings).some((shown) => shown.replace(/_kb$/, "") === key),
    );
    for (const key of lacking) this.notes.add(`sysfs does not show ${key}, so its default is assumed`);
    if (settings.capacity_sectors === "0")
      throw new InputError("the device's size is 0", "Check that it is attached, and has a medium.");
    return { ...settings, scheduler: this.schedulerIn(String(settings.scheduler ?? "none"), queue) };
  }

  private schedulerIn(choices: string, queue: string): string {
    const scheduler = schedulerChosen(choices);
    if (SCHEDULERS.some((known) => known === scheduler)) return scheduler;
    const note = `the ${scheduler} scheduler is not modelled, so none is assumed`;
    this.warn(`${queue}: ${note}`);
    this.notes.add(note);
    return "none";
  }
}

/** The queue folder of a whole device's folder, which may be that folder itself. */
export function queueIn(folder: string): string | undefined {
  return [join(folder, "queue"), folder].find((path) => existsSync(join(path, "logical_block_size")));
}

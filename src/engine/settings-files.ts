import { digest } from "../base/digest.js";
import { extentsCsv, readExtents } from "../input/config/extents-file.js";
import { pagemapCsv, readPagemap } from "../input/config/pagemap-file.js";
import type { ExtentMap } from "../model/fs/extents.js";
import { Pagemap } from "../model/mm/pagemap.js";

type Warn = (message: string) => void;

/** Reads each pagemap and extents file once, however many systems are built on it. */
export class SettingsFiles {
  private readonly pagemaps = new Map<string, Pagemap>();
  private readonly extentMaps = new Map<string, ExtentMap>();

  async pagemap(path: string, warn: Warn): Promise<Pagemap> {
    const pagemap = this.pagemaps.get(path) ?? (await readPagemap(path, warn));
    this.pagemaps.set(path, pagemap);
    return pagemap;
  }

  async extents(path: string, blockBytes: number, warn: Warn): Promise<ExtentMap> {
    const known = this.extentMaps.get(path);
    // If it does not fit this device, reading it again names the line.
    const extents = known && known.firstMisaligned(blockBytes) < 0 ? known : await readExtents(path, blockBytes, warn);
    this.extentMaps.set(path, extents);
    return extents;
  }
}

const fingerprints = new WeakMap<Pagemap | ExtentMap, string>();

/** Of the rows, however their file spelled them. */
export async function fingerprintOf(map: Pagemap | ExtentMap): Promise<string> {
  const lines = map instanceof Pagemap ? pagemapCsv(map.mappings()) : extentsCsv(map.extents());
  const fingerprint = fingerprints.get(map) ?? (await digest(lines));
  fingerprints.set(map, fingerprint);
  return fingerprint;
}

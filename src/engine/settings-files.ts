import { digest } from "../base/digest.js";
import { extentsCsv } from "../input/config/extents/csv.js";
import { type ListedFiles, readExtents } from "../input/config/extents/source.js";
import { pagemapCsv, readPagemap } from "../input/config/pagemap-file.js";
import type { FileSet } from "../model/fs/file-set.js";
import { Pagemap } from "../model/mm/pagemap.js";

type Warn = (message: string) => void;

/** Reads each pagemap and extents file once, however many systems are built on it. */
export class SettingsFiles {
  private readonly pagemaps = new Map<string, Pagemap>();
  private readonly listings = new Map<string, ListedFiles>();

  async pagemap(path: string, warn: Warn): Promise<Pagemap> {
    const pagemap = this.pagemaps.get(path) ?? (await readPagemap(path, warn));
    this.pagemaps.set(path, pagemap);
    return pagemap;
  }

  async extents(path: string, blockBytes: number, warn: Warn): Promise<ListedFiles> {
    const known = this.listings.get(path);
    // If the extents do not fit this block size, read them again to get an error with its line.
    const extents = known?.files.fits(blockBytes) ? known : await readExtents(path, blockBytes, warn);
    this.listings.set(path, extents);
    return extents;
  }
}

const fingerprints = new WeakMap<Pagemap | FileSet, string>();

/** A fingerprint of the parsed rows, so that the file's formatting does not matter. */
export async function fingerprintOf(map: Pagemap | FileSet): Promise<string> {
  const lines = map instanceof Pagemap ? pagemapCsv(map.mappings()) : extentsCsv(map);
  const fingerprint = fingerprints.get(map) ?? (await digest(lines));
  fingerprints.set(map, fingerprint);
  return fingerprint;
}

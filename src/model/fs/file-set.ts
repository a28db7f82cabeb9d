import { InputError, quoted } from "../../base/errors.js";
import type { ExtentMap } from "./extents.js";

const LISTED_FILES = 4;

const baseName = (path: string): string => path.slice(path.lastIndexOf("/") + 1);

/** Whether two paths can be one file's: one is the other with folders before it. */
export function mayBeSamePath(one: string, other: string): boolean {
  const [shorter, longer] = [one, other]
    .map((path) => path.replace(/^(\.\.?\/)+/, ""))
    .sort((a, b) => a.length - b.length);
  return longer === shorter || longer.endsWith(`/${shorter}`);
}

/** The extents of the files of one file system, by name. */
export class FileSet {
  /** If there is just one file. It then serves every name in a trace. */
  readonly only: ExtentMap | null;
  private readonly byBaseName = new Map<string, string[]>();

  constructor(readonly maps: ReadonlyMap<string, ExtentMap>) {
    this.only = maps.size === 1 ? [...maps.values()][0] : null;
    for (const name of maps.keys()) {
      const namesakes = this.byBaseName.get(baseName(name)) ?? [];
      namesakes.push(name);
      this.byBaseName.set(baseName(name), namesakes);
    }
  }

  static of(map: ExtentMap): FileSet {
    return new FileSet(new Map([["", map]]));
  }

  fits(blockBytes: number): boolean {
    return [...this.maps.values()].every((map) => map.firstMisaligned(blockBytes) < 0);
  }

  reachBytes(): number {
    return [...this.maps.values()].reduce((most, map) => Math.max(most, map.reachBytes()), 0);
  }

  /** Whether the only file would serve for this name, though it is listed under another. */
  standsInFor(name: string): boolean {
    return this.only !== null && name !== "" && !this.maps.has("") && this.namesLike(name).length === 0;
  }

  /** The names of those that a trace may mean by this one. */
  private namesLike(name: string): string[] {
    if (this.maps.has(name)) return [name];
    return (this.byBaseName.get(baseName(name)) ?? []).filter((known) => mayBeSamePath(known, name));
  }

  /** Those of the file that a trace has under this name. */
  mapFor(name: string): ExtentMap {
    if (this.only) return this.only;
    const names = this.namesLike(name);
    if (names.length === 1) return this.maps.get(names[0]) as ExtentMap;
    const listed = (names.length > 0 ? names : [...this.maps.keys()]).slice(0, LISTED_FILES).map(quoted).join(", ");
    if (names.length > 0)
      throw new InputError(
        `${quoted(name)} could be any of ${listed}`,
        "Give the extents the names that the trace has.",
      );
    throw new InputError(
      `${name === "" ? "the row names no file" : `--extents has no file ${quoted(name)}`}, and the extents are of ${listed}${this.maps.size > LISTED_FILES ? " and more" : ""}`,
      name === ""
        ? "Name the file in the trace's device column, or give the extents of one file."
        : "Add its extents, or replay one file with --only-device.",
    );
  }
}

import type { Parts } from "../engine/load-system.js";
import type { FileSet } from "../model/fs/file-set.js";
import { syntheticLayout } from "../model/mm/layout.js";
import type { System } from "../model/system.js";
import type { Call } from "../workload/call.js";
import type { GuestDisk } from "./host/disks.js";
import type { BadAccess } from "./host/guest-memory.js";

/** A layout that the model treats as `thp`. */
export const HUGETLB = "hugetlb";

export type Memory = Pick<Parts, "memory" | "pagemap"> & Pick<System, "namedMemory" | "ownMemory">;

/** One batch for a real kernel, with its disk, memory and files. Test cases share no state, so any can be run again. */
export interface TestCase {
  /** As in a trace, but each names its API. */
  rows: Call[];
  disk: GuestDisk;
  memory: Memory;
  files: FileSet | null;
  /** Whether a `page` fault unmaps its page or makes it read-only. */
  badAccess: BadAccess;
}

/** The model's name for a layout. */
export const modelLayout = (name: string): string => (name === HUGETLB ? "thp" : name);

export function memoryNamed(name: string, seed: number): Memory {
  const layout = syntheticLayout(modelLayout(name), seed);
  return { memory: name, pagemap: null, namedMemory: layout, ownMemory: layout };
}

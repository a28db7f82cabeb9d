import type { BufferKind } from "../analysis/sweep/generated/buffers.js";
import type { Api } from "../workload/apis.js";
import type { GuestDisk } from "./host/disks.js";
import type { Memory } from "./test-case.js";

// What a workload stands for. A real kernel gets it only if it is the first for one of its goals.

export interface Draw {
  disk: GuestDisk;
  api: Api;
  op: "read" | "write";
  buffers: BufferKind;
  memory: Memory;
}

/** `sort` says where its fault strikes, and `route` is the way that the model takes with it. */
type Goals = (draw: Draw, sort: string, route: string, rows: number) => string[];

function partsOf(
  route: string,
  sort: string,
): Record<"ending" | "size" | "merges" | "isLarge" | "paths" | "victim", string> {
  const [, , ending, bios, pieces, merges, isLarge, ...paths] = route.split(",");
  const victim = sort.startsWith("no fault") ? "" : sort.slice(sort.search(/page|request|alloc/)).split(" ")[0];
  return {
    ending,
    size: `${bios} ${Math.min(2, Number(pieces))}`,
    merges,
    isLarge,
    paths: String(paths.sort()),
    victim,
  };
}

export const goalsOf: Goals = ({ disk, api, op, buffers, memory: { memory } }, sort, route, rows) => {
  const { ending, size, merges, isLarge, paths, victim } = partsOf(route, sort);
  const [target, isRaw] = [disk.fileSystem, disk.fileSystem === null];
  const exits = paths.split(",").filter((path) => path.includes("-") || path === "trim");
  return [
    `path ${target} ${api} ${op} ${ending} ${paths}`,
    `fault ${target} ${api} ${op} ${sort}`,
    `pieces ${isRaw} ${api} ${op} ${victim} ${size}`,
    `memory ${memory} ${isRaw} ${api} ${op} ${isRaw ? exits : victim}`,
    `folio ${isLarge} ${isRaw} ${op} ${buffers} ${victim}`,
    `disk ${disk.name} ${target} ${api} ${op} ${victim || `${merges} ${size} ${rows > 2}`}`,
    ...(victim ? [] : [`buffers ${buffers} ${target} ${api} ${op}`, `layout ${buffers} ${memory} ${api} ${op}`]),
  ];
};

/** An I/O of more than a bio takes a guest five times as long, so these are fewer. */
export const largeGoalsOf: Goals = ({ disk, api, op, buffers, memory: { memory } }, sort, route) => {
  const { size, paths, victim } = partsOf(route, sort);
  const [target, isRaw] = [disk.fileSystem, disk.fileSystem === null];
  const place = victim === "page" ? sort.includes("later bio") : sort;
  return [
    `large fault ${isRaw} ${api} ${op} ${victim} ${place} ${size.startsWith("1")}`,
    `large path ${isRaw} ${api} ${op} ${paths.includes("trim")} ${paths.includes("later-round")}`,
    `large memory ${memory} ${api} ${op} ${victim === "page"}`,
    `large target ${target} ${op} ${victim}`,
    ...(victim ? [] : [`large disk ${disk.name} ${op} ${size}`, `large buffers ${buffers} ${memory}`]),
  ];
};

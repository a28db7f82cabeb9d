// The coverage goals of the sweep with no trace. A real kernel gets a test case only if it is the first to reach one.
import type { BufferKind } from "../analysis/sweep/generated/buffers.js";
import type { Route } from "../analysis/sweep/prober.js";
import type { Api } from "../workload/apis.js";
import type { GuestDisk } from "./host/disks.js";
import type { BadAccess } from "./host/guest-memory.js";
import type { Memory } from "./test-case.js";

/** The choices from which a workload is generated. */
export interface CaseParams {
  disk: GuestDisk;
  api: Api;
  op: "read" | "write";
  buffers: BufferKind;
  memory: Memory;
}

export type Position = "first" | "inner" | "last";

/** Where a test case's fault is. */
export type FaultSite =
  | { kind: "none"; flags: number }
  | { kind: "page"; position: Position | "next-iovec"; isInLaterBio: boolean }
  | { kind: "page"; withRequest: true }
  | { kind: "request"; position: Position }
  | { kind: "most-requests" | "allocations" };

interface Fault {
  site: FaultSite;
  badAccess: BadAccess;
}

/** A named combination of values. Goals are equal if their JSON is. */
type Goal = [name: string, ...values: unknown[]];

/** How many bios, and whether there is more than one request. */
const sizeOf = ({ bios, pieces }: Route): number[] => [bios, Math.min(2, pieces)];

/** `route` is the way that the model takes with the test case, and `rows` the length of its batch. */
export function goalsOf(draw: CaseParams, { site, badAccess }: Fault, route: Route, rows: number): Goal[] {
  const { disk, api, op, buffers } = draw;
  const { memory } = draw.memory;
  const target = disk.fileSystem;
  const isRaw = target === null;
  const exits = route.exits.toSorted();
  const goals: Goal[] = [
    ["path", target, api, op, route.ending, exits, route.fileEvents.toSorted()],
    ["fault", target, api, op, site, badAccess],
    ["pieces", isRaw, api, op, site.kind, sizeOf(route)],
    ["memory", memory, isRaw, api, op, isRaw ? exits : site.kind],
    ["folio", route.usesLargeFolio, isRaw, op, buffers, site.kind],
  ];
  if (site.kind !== "none") return [...goals, ["disk", disk.name, target, api, op, site.kind]];
  return [
    ...goals,
    ["disk", disk.name, target, api, op, route.hasMerge, sizeOf(route), rows > 2],
    ["buffers", buffers, target, api, op],
    ["layout", buffers, memory, api, op],
  ];
}

/** An I/O of more than one bio takes a guest five times as long, so it has fewer goals. */
export function largeGoalsOf(draw: CaseParams, { site }: Fault, route: Route): Goal[] {
  const { disk, api, op, buffers } = draw;
  const { memory } = draw.memory;
  const isRaw = disk.fileSystem === null;
  const place = site.kind === "page" ? "isInLaterBio" in site && site.isInLaterBio : site;
  const goals: Goal[] = [
    ["large fault", isRaw, api, op, place, route.bios === 1],
    ["large path", isRaw, api, op, route.exits.includes("trim"), route.exits.includes("later-round-failed")],
    ["large memory", memory, api, op, site.kind === "page"],
    ["large target", disk.fileSystem, op, site.kind],
  ];
  if (site.kind !== "none") return goals;
  return [...goals, ["large disk", disk.name, op, sizeOf(route)], ["large buffers", buffers, memory]];
}

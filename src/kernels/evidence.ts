import { layersOf } from "../model/devices/stack-map.js";
import type { FileEvent } from "../model/fs/file-system.js";
import type { Feature, Kernel } from "../model/kernel.js";
import type { System } from "../model/system.js";
import type { Batch } from "../workload/call.js";

export interface Evidence {
  /** `recordings` only if they vouch for every feature that was used. */
  kernel_evidence: "recordings" | "source" | "boot";
  /** On a kernel that has recordings: the features used that they do not cover. */
  unchecked_features?: string[];
}

export function evidenceFor(kernels: readonly Kernel[], used: Iterable<Feature>): Evidence {
  const recorded = kernels.filter((kernel) => kernel.recorded.length > 0);
  const unchecked = [...new Set(used)]
    .filter((feature) => recorded.some((kernel) => !kernel.recorded.includes(feature)))
    .sort();
  if (unchecked.length > 0) return { kernel_evidence: "source", unchecked_features: unchecked };
  return { kernel_evidence: recorded.length === kernels.length ? "recordings" : "source" };
}

/** Those that every I/O on a system uses. */
export function featuresOf({ files, fileSystem, limits }: System): Feature[] {
  const layers = layersOf(limits);
  return [
    files ? fileSystem : "raw-device",
    ...layers.flatMap(({ stack }) => stack?.kind ?? []),
    ...(layers.some(({ device }) => device.nomerges > 0) ? (["nomerges"] as const) : []),
  ];
}

const EVENT_FEATURES: Partial<Record<FileEvent, Feature>> = {
  hole_read: "holes",
  allocated: "allocation",
  unwritten: "unwritten",
  zeroed: "unwritten",
};

/** Adds the features that a batch used. */
export function noteFeatures({ items, used }: Batch, fileEvents: readonly FileEvent[], features: Set<Feature>): void {
  for (let row = 0; row < used; row++) {
    const { op, api, faults } = items[row];
    if (api === "splice") features.add("splice");
    else if (api === "uring" || api === "uring-fixed") features.add("io_uring");
    if (faults.alloc) features.add("allocation-faults");
    if (op === "append") features.add("zone-append");
    else if (op === "register") features.add("registration");
    else if (op === "fork") features.add("fork");
  }
  for (let at = 0; at < fileEvents.length; at++) {
    const feature = EVENT_FEATURES[fileEvents[at]];
    if (feature) features.add(feature);
  }
}

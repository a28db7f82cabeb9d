import { meetsHole } from "../model/fs/target.js";
import type { Feature, Kernel } from "../model/kernel.js";
import type { System } from "../model/system.js";
import type { Batch } from "../workload/call.js";

export interface Evidence {
  /** `recordings` only if they vouch for every feature that was used. */
  kernel_evidence: "recordings" | "source";
  /** On a kernel that has recordings: the features used that they do not cover. */
  unchecked_features?: string[];
}

export function evidenceFor(kernels: readonly Kernel[], used: Iterable<Feature>): Evidence {
  const recorded = kernels.filter((kernel) => kernel.recorded.length > 0);
  const unchecked = [...used].filter((feature) => recorded.some((kernel) => !kernel.recorded.includes(feature))).sort();
  if (unchecked.length > 0) return { kernel_evidence: "source", unchecked_features: unchecked };
  return { kernel_evidence: recorded.length === kernels.length ? "recordings" : "source" };
}

/** Those that every I/O on a system uses. */
export function featuresOf(system: System): Feature[] {
  return [system.targetOf(0).kind, ...(system.limits.device.nomerges > 0 ? (["nomerges"] as const) : [])];
}

/** Adds the features that a batch's rows use. */
export function noteFeatures({ items, used }: Batch, system: System, features: Set<Feature>): void {
  for (let row = 0; row < used; row++) {
    const call = items[row];
    const { op, api } = call;
    if (api === "splice") features.add("splice");
    else if (api === "uring" || api === "uring-fixed") features.add("io_uring");
    if (call.faults.alloc) features.add("allocation-faults");
    if (op === "read") {
      const target = system.targetOf(call.device);
      if (target.kind !== "file") continue;
      const endBytes = Math.min(call.offsetBytes + call.lengthBytes, target.sizeBytes);
      if (meetsHole(target, call.offsetBytes, endBytes)) features.add("holes");
    } else if (op === "append") features.add("zone-append");
    else if (op === "register") features.add("registration");
    else if (op === "fork") features.add("fork");
  }
}

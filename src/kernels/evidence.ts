import type { Feature, Kernel } from "../model/kernel.js";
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

/** Adds the features that a batch's rows use. */
export function noteFeatures({ items, used }: Batch, features: Set<Feature>): void {
  for (let row = 0; row < used; row++) {
    const { op, api } = items[row];
    if (api === "splice") features.add("splice");
    else if (api === "uring" || api === "uring-fixed") features.add("io_uring");
    if (op === "read" || op === "write") continue;
    if (op === "append") features.add("zone-append");
    else if (op === "register") features.add("registration");
    else if (op === "fork") features.add("fork");
  }
}

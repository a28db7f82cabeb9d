import { present } from "../base/human.js";
import { layersOf } from "../model/devices/stack-map.js";
import type { FileEvent } from "../model/fs/file-system.js";
import type { Feature, Kernel } from "../model/kernel.js";
import type { Device } from "../model/queue/limits.js";
import type { System } from "../model/system.js";
import { apiTraits } from "../workload/apis.js";
import type { Batch } from "../workload/call.js";

export const EVIDENCE = {
  recordings: "checked against reference runs of the real kernel",
  source: "modelled from source, not checked against a real kernel",
  boot: "the model that the booted kernel is compared with",
} as const;

export interface Evidence {
  /** `recordings` stands for reference runs, and is given only if they cover every feature that was used. */
  kernel_evidence: keyof typeof EVIDENCE;
  /** On a kernel that has reference runs: the features used that they do not cover. */
  unchecked_features?: string[];
}

export function evidenceFor(kernels: readonly Kernel[], used: Iterable<Feature>): Evidence {
  const checked = kernels.filter((kernel) => kernel.recorded.length > 0);
  const unchecked = [...new Set(used)]
    .filter((feature) => checked.some((kernel) => !kernel.recorded.includes(feature)))
    .sort();
  if (unchecked.length > 0) return { kernel_evidence: "source", unchecked_features: unchecked };
  return { kernel_evidence: checked.length === kernels.length ? "recordings" : "source" };
}

/** The features that every I/O on a system uses. */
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
    if (apiTraits(api).pages === "pipe") features.add("splice");
    else if (apiTraits(api).queue === "uring") features.add("io_uring");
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

interface Setting {
  kernel: string;
  device: Pick<Device, "scheduler" | "logical_block_size" | "virt_boundary_mask">;
  filesystem?: string | undefined;
}

/** Where the reference runs differ from the model, for no known cause. */
export function knownDifferencesIn({ kernel, device, filesystem }: Setting): string[] {
  const isLikeNvme = device.virt_boundary_mask > 0 && device.logical_block_size === 512;
  return present([
    kernel === "6.6" &&
      device.scheduler === "mq-deadline" &&
      "with mq-deadline, the real one sometimes merges two writes that have no plug",
    kernel === "7.1" && isLikeNvme && "on QEMU's NVMe with 512 B blocks, the real one fails some requests",
    kernel === "7.1" && filesystem === "ext4" && "on ext4, the real one merges less in one batch in 200",
  ]);
}

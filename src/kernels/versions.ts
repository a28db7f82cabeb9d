import { unknownChoice } from "../base/choice.js";
import { KIB, PAGE_BYTES } from "../base/units.js";
import type { Kernel } from "../dio/traits.js";

const V4_17: Kernel = {
  version: "4.17",
  evidence: "source",
  fill: "one-iovec",
  multiPageBvecs: false,
  userHold: "ref",
  roundsSlots: false,
  trim: "never",
  alignment: "block-size",
  asyncOneBioPath: false,
  kernelPages: "reference",
  zoneAppend: "absent",
  ioUring: "absent",
  registeredFolios: "never",
  forkCopiesPinned: false,
  maxLogicalBlockBytes: PAGE_BYTES,
  chunkOverridesMaxSectors: true,
  capsAtPhysicalBlock: false,
  skipsWalkForOnePage: false,
  plugsAbove: 0,
  writePlugs: true,
  plugMerge: "all",
  plugMaxRequests: 16,
  plugMaxRequestsSeveralQueues: 16,
  plugSizeTest: "newest",
  zonedWritesBypassPlug: false,
};

const V4_19: Kernel = { ...V4_17, version: "4.19", fill: "loop", chunkOverridesMaxSectors: false };

const V5_10: Kernel = {
  ...V4_19,
  version: "5.10",
  multiPageBvecs: true,
  kernelPages: "copy",
  zoneAppend: "limited-while-adding",
  ioUring: "blocking",
  forkCopiesPinned: true,
  capsAtPhysicalBlock: true,
  skipsWalkForOnePage: true,
  plugsAbove: 2,
  zonedWritesBypassPlug: true,
};

const V5_15: Kernel = {
  ...V5_10,
  version: "5.15",
  roundsSlots: true,
  kernelPages: "borrow",
  plugMaxRequests: 32,
  plugMaxRequestsSeveralQueues: 64,
};

const V6_1: Kernel = {
  ...V5_15,
  version: "6.1",
  evidence: "recordings",
  trim: "each-round",
  alignment: "dma",
  asyncOneBioPath: true,
  ioUring: "nowait",
  plugMerge: "newest",
};

const V6_6: Kernel = {
  ...V6_1,
  version: "6.6",
  evidence: "source",
  userHold: "pin",
  registeredFolios: "single",
  writePlugs: false,
};

const V6_12: Kernel = {
  ...V6_6,
  version: "6.12",
  evidence: "recordings",
  registeredFolios: "uniform",
  plugMerge: "newest-else-oldest",
  plugSizeTest: "oldest",
  zonedWritesBypassPlug: false,
};

const V6_18: Kernel = {
  ...V6_12,
  version: "6.18",
  evidence: "source",
  trim: "each-bio",
  alignment: "dma-when-splitting",
  zoneAppend: "checked-when-splitting",
  maxLogicalBlockBytes: 64 * KIB,
};

/** Each with its known leaks fixed: the bugs are patches. */
export const KERNELS: readonly Kernel[] = [V4_17, V4_19, V5_10, V5_15, V6_1, V6_6, V6_12, V6_18];

export const VERSIONS = KERNELS.map(({ version }) => version);

export const DEFAULT_KERNEL = V6_12.version;

export const EVIDENCE = {
  recordings: "checked against recordings of the real kernel",
  source: "modelled from source, not checked against a real kernel",
} as const;

export function kernelNamed(version: string): Kernel {
  const kernel = KERNELS.find((candidate) => candidate.version === version);
  if (kernel) return kernel;
  throw unknownChoice("kernel", version, VERSIONS);
}

import { count } from "../../base/human.js";
import { PAGE_BYTES, remainder, roundDown, roundUp, SECTOR_BYTES } from "../../base/units.js";
import { plainFiles } from "../../engine/load-files.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { withLimits } from "../../input/config/device-stack.js";
import { layersOf } from "../../model/devices/stack-map.js";
import { RECORDED_FILES } from "../../model/fs/recorded-files.js";
import { syntheticLayout } from "../../model/mm/layout.js";
import { type Device, type Limits, MAX_SEGMENTS, QueueLimits } from "../../model/queue/limits.js";
import { apiTraits } from "../../workload/apis.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";
import { MAX_IO_BYTES } from "../../workload/limits.js";
import { observedOf } from "../../workload/observed.js";
import type { Change } from "./change.js";
import { BATCH_ROWS, ThreadRebatcher } from "./rebatchers.js";

/** Few drivers take a larger request. */
const MAX_REQUEST_KIB = 16384;

/** A change that a user could make. It becomes advice if replaying it shows a gain. */
export interface Suggestion extends Change {
  id: string;
  text: string;
  /** Simpler suggestions that this one adds to. It is advice only if it does clearly better than each. */
  mustBeat: Suggestion[];
}

/** With no `system`, the system stays as it is. */
type Proposal = Partial<Change> & { text: string };

interface SuggestionKind {
  /** Stays the same when the text is reworded. */
  id: string;
  /** The ids of earlier rows. */
  mustBeat?: string[];
  /** null if it does not apply to this system. */
  propose(system: BuiltSystem): Proposal | null;
}

/** A buffer that is moved is no longer where it was registered. */
const unregistered = (call: Call): Call =>
  apiTraits(call.api).pages === "registered" ? call.copy({ api: "uring" }) : call;

const inOneBuffer = (call: Call, lengthBytes: number): Call =>
  unregistered(call).withBuffers([[OWN_BUFFER, lengthBytes]]);

/** With each buffer at the start of a page, and its offset and lengths in whole blocks. */
function aligned(call: Call, blockBytes: number): Call {
  const buffers = call
    .buffers()
    .map(([address, lengthBytes]): [number, number] => [
      address === OWN_BUFFER ? address : roundDown(address, PAGE_BYTES),
      roundUp(lengthBytes, blockBytes),
    ]);
  const changed = unregistered(call)
    .withBuffers(buffers)
    .copy({ offsetBytes: roundDown(call.offsetBytes, blockBytes) });
  return changed.lengthBytes <= MAX_IO_BYTES ? changed : call;
}

function withPageAlignedBuffers(call: Call, isMisaligned: boolean): Call {
  const isOnPages = call.buffers().every(([address]) => address === OWN_BUFFER || address % PAGE_BYTES === 0);
  return isMisaligned || isOnPages ? call : aligned(call, 1);
}

function inWholeBlocks(call: Call, isMisaligned: boolean): Call {
  const leadBytes = remainder(call.offsetBytes, PAGE_BYTES);
  const isPartial = leadBytes !== 0 || call.lengthBytes % PAGE_BYTES !== 0;
  if (call.op !== "write" || isMisaligned || !isPartial) return call;
  return aligned(inOneBuffer(call, leadBytes + call.lengthBytes), PAGE_BYTES);
}

/** A recorded write, as if its blocks had been written before. */
function asOverwrite(call: Call): Call {
  const { recorded } = call;
  if (call.op !== "write" || recorded === null) return call;
  const grows = call.offsetBytes + call.lengthBytes > (recorded.sizeBytes ?? Number.POSITIVE_INFINITY);
  if (!grows && recorded.extents.every(({ state }) => state === "written")) return call;
  const isPlaced = recorded.extents.every(({ state }) => state !== "hole");
  const extents = isPlaced ? recorded.extents.map((extent) => ({ ...extent, state: "written" as const })) : [];
  return call.copy({ recorded: { ...recorded, sizeBytes: null, extents } });
}

function preallocate(system: BuiltSystem): Proposal | null {
  const text = "preallocate the file and write it through once, so that later writes only overwrite";
  if (system.files === RECORDED_FILES) return { text, row: asOverwrite };
  if (!system.areListed) return null;
  return { text, system: { ...system, files: plainFiles(system.limits.device.capacity_sectors) } };
}

/** Its buffers stand for scattered pages, and are no iovecs of the program's. */
const hasFittedMemory = (call: Call): boolean => observedOf(call).requestsFit === "memory";

function hugePages(system: BuiltSystem): Proposal {
  const memory = syntheticLayout("thp", 0);
  return {
    text: "put the buffers in huge pages, with MADV_HUGEPAGE or hugetlbfs",
    system: { ...system, namedMemory: memory, ownMemory: memory },
    ...(system.fitsMemory && { row: (call) => (hasFittedMemory(call) ? inOneBuffer(call, call.lengthBytes) : call) }),
  };
}

function withQueueLimits(system: BuiltSystem, values: Partial<Limits>): BuiltSystem {
  return { ...system, limits: new QueueLimits(withLimits(system.limits.device, values)) };
}

function sysfsFile({ recordedDisk }: BuiltSystem, name: string): string {
  return `queue/${name}${recordedDisk ? ` of ${recordedDisk.name}` : ""} in sysfs`;
}

function raiseMaxSectors(system: BuiltSystem): Proposal | null {
  const hardwareKib = system.recordedDisk?.maxHardwareKib;
  const fromKib = system.limits.device.max_sectors / 2;
  const toKib = Math.min(hardwareKib ?? MAX_REQUEST_KIB, MAX_REQUEST_KIB);
  if (toKib <= fromKib) return null;
  const condition = hardwareKib ? "" : ", if max_hw_sectors_kb allows";
  return {
    text: `raise ${sysfsFile(system, "max_sectors_kb")} from ${fromKib} to ${toKib}${condition}`,
    system: withQueueLimits(system, { max_sectors: 2 * toKib }),
  };
}

/** Writes a file of the queue in sysfs, if any disk needs that. */
function setQueue<Key extends keyof Limits>(
  key: Key,
  value: Limits[Key],
  isNeeded: (disk: Device) => boolean,
): SuggestionKind["propose"] {
  return (system) =>
    layersOf(system.limits).some(({ stack, device }) => !stack && isNeeded(device))
      ? { text: `set ${sysfsFile(system, key)} to ${value}`, system: withQueueLimits(system, { [key]: value }) }
      : null;
}

/** Two rows of the table at once. At most one of them may change rows, and at most one batches. */
function pair(firstId: string, secondId: string): SuggestionKind {
  const proposalOf = (wanted: string, system: BuiltSystem): Proposal | null | undefined =>
    SUGGESTION_KINDS.find(({ id }) => id === wanted)?.propose(system);
  return {
    id: `${firstId}+${secondId}`,
    mustBeat: [firstId, secondId],
    propose(system): Proposal | null {
      const first = proposalOf(firstId, system);
      const second = proposalOf(secondId, first?.system ?? system);
      return first && second ? { ...first, ...second, text: `${first.text}; and ${second.text}` } : null;
    },
  };
}

/** All that `explain` tries, with or without --line. Of the limits, only those that sysfs lets a user set belong here. */
const SUGGESTION_KINDS: readonly SuggestionKind[] = [
  {
    id: "align-refused",
    propose: ({ limits: { logicalBlockBytes } }) => ({
      text: `align the I/Os that are refused: buffers on a page edge, offsets and lengths in multiples of ${count(logicalBlockBytes)} bytes`,
      row: (call, isMisaligned) => (isMisaligned ? aligned(call, logicalBlockBytes) : call),
    }),
  },
  {
    id: "batch",
    propose: () => ({
      text: `batch submissions: let each thread submit ${BATCH_ROWS} I/Os at a time, with libaio or io_uring`,
      rebatch: (submit) => new ThreadRebatcher("as-submitted", submit),
    }),
  },
  {
    id: "batch-sorted",
    mustBeat: ["batch"],
    propose: () => ({
      text: `batch submissions ${BATCH_ROWS} at a time, and sort each batch by file and offset`,
      rebatch: (submit) => new ThreadRebatcher("by-offset", submit),
    }),
  },
  {
    id: "align-buffers",
    propose: () => ({ text: "align each buffer to the start of a page", row: withPageAlignedBuffers }),
  },
  {
    id: "join-iovecs",
    propose: () => ({
      text: "join each I/O's iovecs into one page-aligned buffer",
      row: (call) => (call.iovCount > 1 && !hasFittedMemory(call) ? inOneBuffer(call, call.lengthBytes) : call),
    }),
  },
  { id: "whole-blocks", propose: ({ files }) => files && { text: "write whole 4 KiB blocks", row: inWholeBlocks } },
  { id: "huge-pages", propose: hugePages },
  { id: "max-sectors", propose: raiseMaxSectors },
  { id: "nomerges", propose: setQueue("nomerges", 0, ({ nomerges }) => nomerges > 0) },
  { id: "scheduler", propose: setQueue("scheduler", "mq-deadline", ({ scheduler }) => scheduler === "none") },
  { id: "preallocate", propose: preallocate },
  pair("huge-pages", "max-sectors"),
  pair("batch", "huge-pages"),
  pair("batch", "preallocate"),
];

/**
 * For one batch: the hardware limits that split it or kept it from merging, each lifted. They say which limit is to
 * blame. They are no advice for a whole trace, since no user can set them.
 */
export function otherDevices(system: BuiltSystem, batch: readonly Call[], causes: readonly string[]): Suggestion[] {
  const layers = layersOf(system.limits).map(({ device }) => device);
  const ios = batch.filter(({ movesData }) => movesData);
  const enough = (key: "max_sectors" | "max_segments", needed: number): number =>
    Math.max(needed, ...layers.map((layer) => layer[key]));
  const pages = ios.reduce((sum, call) => sum + call.pageCount(), 0);
  const sectors = Math.ceil(ios.reduce((sum, call) => sum + call.lengthBytes, 0) / SECTOR_BYTES);
  const segments = { max_segments: enough("max_segments", Math.min(MAX_SEGMENTS, pages)) };
  const lifted: Record<string, Partial<Limits>> = {
    max_segments: segments,
    virt_boundary: { virt_boundary_mask: 0 },
    chunk: { chunk_sectors: 0 },
  };
  const changes = causes.flatMap((cause) => lifted[cause] ?? []);
  // Lifting one of the two size limits often only uncovers the other.
  if (causes.some((cause) => cause.startsWith("max_")))
    changes.push({ max_sectors: enough("max_sectors", sectors), ...segments });
  const byOptions = new Map<string, Partial<Limits>>();
  for (const change of changes) {
    const isNew = ([key, value]: [string, unknown]): boolean =>
      layers.some((layer) => layer[key as keyof Limits] !== value);
    const differing = Object.entries(change).filter(isNew);
    // max_sectors alone is a setting, and a row of the table.
    if (differing.some(([key]) => key !== "max_sectors"))
      byOptions.set(differing.map(([key, value]) => `--limit ${key}=${value}`).join(" "), change);
  }
  return Array.from(byOptions, ([options, change]) => ({
    id: "other-device",
    text: `a device with ${options}`,
    system: withQueueLimits(system, change),
    mustBeat: [],
  }));
}

export function suggestionsFor(system: BuiltSystem): Suggestion[] {
  const suggestions: Suggestion[] = [];
  for (const { id, mustBeat = [], propose } of SUGGESTION_KINDS) {
    const proposal = propose(system);
    if (proposal === null) continue;
    suggestions.push({ id, system, ...proposal, mustBeat: suggestions.filter((each) => mustBeat.includes(each.id)) });
  }
  return suggestions;
}

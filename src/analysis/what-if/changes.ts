import { count } from "../../base/human.js";
import { PAGE_BYTES, remainder, roundDown } from "../../base/units.js";
import { plainFiles } from "../../engine/load-files.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { withLimits } from "../../input/config/device-stack.js";
import { layersOf } from "../../model/devices/stack-map.js";
import { RECORDED_FILES } from "../../model/fs/recorded-files.js";
import { syntheticLayout } from "../../model/mm/layout.js";
import { type Limits, QueueLimits } from "../../model/queue/limits.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";
import { aligned } from "./alternatives.js";

export const BATCH_ROWS = 32;
/** Few drivers take more. */
const ROOMY_REQUEST_KIB = 16384;

/** Something that a user can do otherwise. */
export interface Change {
  text: string;
  /** What it makes of the system, of a row, and of the batches. A row that it leaves is returned itself. */
  system?: Partial<BuiltSystem>;
  row?: (call: Call, wasRefused: boolean) => Call;
  batching?: "in-order" | "sorted";
  /** Of a combination: it is worth telling only if it beats each of these. */
  parts?: string[];
}

/** A buffer that is moved is no longer where it was registered. */
const moved = (call: Call): Call => (call.api === "uring-fixed" ? call.copy({ api: "uring" }) : call);

function onPageEdges(call: Call, wasRefused: boolean): Call {
  const buffers = call.buffers();
  if (wasRefused || buffers.every(([address]) => address === OWN_BUFFER || address % PAGE_BYTES === 0)) return call;
  return moved(call).withBuffers(
    buffers.map(([address, bytes]) => [address === OWN_BUFFER ? address : roundDown(address, PAGE_BYTES), bytes]),
  );
}

function inWholeBlocks(call: Call, wasRefused: boolean): Call {
  const isPartial = remainder(call.offsetBytes, PAGE_BYTES) !== 0 || call.lengthBytes % PAGE_BYTES !== 0;
  if (call.op !== "write" || wasRefused || !isPartial) return call;
  const endBytes = call.offsetBytes + call.lengthBytes;
  const offsetBytes = roundDown(call.offsetBytes, PAGE_BYTES);
  return aligned(
    moved(call)
      .withBuffers([[OWN_BUFFER, endBytes - offsetBytes]])
      .copy({ offsetBytes }),
    PAGE_BYTES,
  );
}

/** A recorded write, as if its blocks had been written before. */
function overwriting(call: Call): Call {
  const { recorded: found } = call;
  if (call.op !== "write" || found === null) return call;
  const grows = call.offsetBytes + call.lengthBytes > (found.sizeBytes ?? Number.POSITIVE_INFINITY);
  if (!grows && found.extents.every(({ state }) => state === "written")) return call;
  const isPlaced = found.extents.every(({ state }) => state !== "hole");
  const extents = isPlaced ? found.extents.map((extent) => ({ ...extent, state: "written" as const })) : [];
  return call.copy({ recorded: { ...found, sizeBytes: null, extents } });
}

function preallocation({ files, areListed, limits }: BuiltSystem): Change | null {
  const text = "preallocate the file and write it through once, so that later writes only overwrite";
  if (files === RECORDED_FILES) return { text, row: overwriting };
  return areListed ? { text, system: { files: plainFiles(limits.device.capacity_sectors) } } : null;
}

function queueChanges({ limits, recordedDisk }: BuiltSystem): [larger: Change | null, ...others: (Change | null)[]] {
  const { device } = limits;
  const disks = layersOf(limits).flatMap((layer) => (layer.stack ? [] : layer.device));
  const of = recordedDisk ? ` of ${recordedDisk.name}` : "";
  const setting = (text: string, values: Partial<Limits>): Change => ({
    text,
    system: { limits: new QueueLimits(withLimits(device, values)) },
  });
  const ceilingKib = recordedDisk?.maxHardwareKib;
  const kib = Math.min(ceilingKib ?? ROOMY_REQUEST_KIB, ROOMY_REQUEST_KIB);
  const raise = `raise queue/max_sectors_kb${of} in sysfs from ${device.max_sectors / 2} to ${kib}${ceilingKib ? "" : ", if max_hw_sectors_kb allows"}`;
  return [
    2 * kib > device.max_sectors ? setting(raise, { max_sectors: 2 * kib }) : null,
    disks.some(({ nomerges }) => nomerges > 0)
      ? setting(`set queue/nomerges${of} in sysfs to 0`, { nomerges: 0 })
      : null,
    disks.some(({ scheduler }) => scheduler === "none")
      ? setting(`set queue/scheduler${of} in sysfs to mq-deadline`, { scheduler: "mq-deadline" })
      : null,
  ];
}

function both(one: Change | null, other: Change | null): Change | null {
  if (one === null || other === null) return null;
  const system = (one.system || other.system) && { ...one.system, ...other.system };
  return { ...one, ...other, system, text: `${one.text}; and ${other.text}`, parts: [one.text, other.text] };
}

/** All that is tried on a system. */
export function changesFor(system: BuiltSystem): Change[] {
  const blockBytes = system.limits.logicalBlockBytes;
  const thp = syntheticLayout("thp", 0);
  const hugePages: Change = {
    text: "put the buffers in huge pages, with MADV_HUGEPAGE or hugetlbfs",
    system: { namedMemory: thp, ownMemory: thp },
  };
  const batch: Change = {
    text: `batch submissions: let each thread submit ${BATCH_ROWS} I/Os at a time, with libaio or io_uring`,
    batching: "in-order",
  };
  const sort: Change = {
    text: `batch submissions ${BATCH_ROWS} at a time, and sort each batch by file and offset`,
    batching: "sorted",
    parts: [batch.text],
  };
  const preallocate = preallocation(system);
  const [larger, ...settings] = queueChanges(system);
  const changes: (Change | null)[] = [
    {
      text: `align the I/Os that are refused: buffers on a page edge, offsets and lengths in multiples of ${count(blockBytes)} bytes`,
      row: (call, wasRefused) => (wasRefused ? aligned(moved(call), blockBytes) : call),
    },
    batch,
    sort,
    { text: "align each buffer to the start of a page", row: onPageEdges },
    {
      text: "join each I/O's iovecs into one page-aligned buffer",
      row: (call) => (call.iovCount > 1 ? moved(call).withBuffers([[OWN_BUFFER, call.lengthBytes]]) : call),
    },
    system.files && { text: "write whole 4 KiB blocks", row: inWholeBlocks },
    hugePages,
    larger,
    ...settings,
    preallocate,
    both(hugePages, larger),
    both(batch, hugePages),
    both(batch, preallocate),
  ];
  return changes.filter((change) => change !== null);
}

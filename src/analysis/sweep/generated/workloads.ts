import { Random } from "../../../base/random.js";
import { GIB, PAGE_BYTES, roundDown } from "../../../base/units.js";
import type { BuiltSystem } from "../../../engine/load-system.js";
import { apiTraits } from "../../../workload/apis.js";
import { Call } from "../../../workload/call.js";
import { BIO_FLAGS, flagNamed, flagNames } from "../../../workload/flags.js";
import type { Workload } from "../prober.js";
import { BUFFER_KINDS, BufferSampler, HUGE_BUFFER_KINDS } from "./buffers.js";
import type { WorkloadParams } from "./params.js";

/** The parameters that decide the rows. */
type RowParams = Pick<WorkloadParams, "op" | "api" | "buffers" | "buffersSeed" | "placeSeed"> & {
  memory: { address: number };
};

function rowOf(fields: Partial<Call>, buffers: readonly [number, number][] = []): Call {
  const call = Object.assign(new Call(), fields);
  return buffers.length > 0 ? call.withBuffers(buffers) : call;
}

function buffersOf(
  { buffers: kind, buffersSeed, memory, api }: RowParams,
  { kernel, limits }: BuiltSystem,
): [number, number][] {
  const blockBytes = limits.logicalBlockBytes;
  const alignBytes = kernel.alignment === "block-size" ? blockBytes : limits.dmaAlignmentMask + 1;
  const placed = { ...BUFFER_KINDS, ...HUGE_BUFFER_KINDS }[kind](
    new BufferSampler(new Random(buffersSeed), blockBytes, alignBytes),
  );
  const buffers = placed.map(([placeBytes, lengthBytes]): [number, number] => [
    memory.address + placeBytes,
    lengthBytes,
  ]);
  // I/O on a registered buffer names one range of it.
  return apiTraits(api).pages === "registered"
    ? [[buffers[0][0], buffers.reduce((sum, [, length]) => sum + length, 0)]]
    : buffers;
}

/** Offsets at which the I/O starts on an edge of the device or file, or lies across one. */
function offsetsFor({ limits, files }: BuiltSystem, lengthBytes: number, random: Random): number[] {
  const extents = files?.only;
  const edges = extents
    ? [...Array.from(extents.extents(64), (extent) => extent.offsetBytes), extents.sizeBytes]
    : [0, 0, limits.stack?.chunkBytes ?? limits.chunkBytes, limits.capacityBytes].filter(Number.isFinite);
  const near = edges.flatMap((edgeBytes) => [edgeBytes, edgeBytes - random.below(lengthBytes)]);
  const anywhere = limits.logicalBlockBytes * random.below(64);
  return [...near, anywhere].map((offsetBytes) =>
    offsetBytes < 0 ? 0 : roundDown(offsetBytes, limits.logicalBlockBytes),
  );
}

/** The I/O with other rows that change its path: neighbours in its plug, or a fork while it is in flight. */
function withOtherRows(call: Call, system: BuiltSystem, random: Random): Call[] {
  const { kernel, limits } = system;
  const { queue } = apiTraits(call.api);
  if (queue === null) return [call];
  const others = random.pick(["none", "none", "none", "neighbours", "neighbours", "fork"]);
  // Where a read holds only references, a fork loses it with no help from a patch.
  if (others === "fork" && kernel.userHold === "pin")
    return [call, rowOf({ op: "fork" }), rowOf({ op: "touch" }, call.buffers())];
  if (others !== "neighbours") return [call];
  const lengthBytes = Math.max(PAGE_BYTES, limits.logicalBlockBytes);
  const [far, before, after] = [GIB, -lengthBytes, call.lengthBytes].map((stepBytes) =>
    rowOf({ op: call.op, api: queue, offsetBytes: call.offsetBytes + stepBytes, lengthBytes }),
  );
  const rows = random.pick([
    [far, before, call, after],
    [after, call, before],
    [before, far, call],
  ]);
  return rows.filter((row) => row.offsetBytes >= 0);
}

/** A row that registers the I/O's buffer and, at times, more around it and a second buffer, which may be refused. */
function registrationOf(call: Call, lowestAddress: number, random: Random): Call {
  const [[address, lengthBytes]] = call.buffers();
  const beforeBytes = Math.min(address - lowestAddress, random.pick([0, 512, 3 * PAGE_BYTES]));
  const afterBytes = random.pick([lengthBytes === 0 ? 1 : 0, 2 * PAGE_BYTES]);
  const second: [number, number][] =
    random.below(4) === 0 ? [[lowestAddress + random.below(256) * PAGE_BYTES, 20 * PAGE_BYTES]] : [];
  return rowOf({ op: "register" }, [[address - beforeBytes, beforeBytes + lengthBytes + afterBytes], ...second]);
}

export function workloadOf(params: RowParams, system: BuiltSystem): Workload {
  const { op, api } = params;
  const random = new Random(params.placeSeed);
  const flags = op === "write" && random.below(8) === 0 ? flagNamed(random.pick(flagNames(BIO_FLAGS))) : 0;
  const unplaced = rowOf({ op, api, flags }, buffersOf(params, system));
  const call = unplaced.copy({ offsetBytes: random.pick(offsetsFor(system, unplaced.lengthBytes, random)) });
  const registration =
    apiTraits(api).pages === "registered" ? [registrationOf(call, params.memory.address, random)] : [];
  return { rows: [...registration, ...withOtherRows(call, system, random)], call };
}

import { keysOf } from "../../../base/choice.js";
import type { Random } from "../../../base/random.js";
import type { FileChoice } from "../../../engine/load-files.js";
import { type BuiltSystem, buildSystem } from "../../../engine/load-system.js";
import type { FaultPolicy } from "../../../model/system.js";
import { APIS, type Api, apiTraits } from "../../../workload/apis.js";
import { BUFFER_KINDS, type BufferKind, HUGE_BUFFER_KINDS } from "./buffers.js";
import type { DeviceChoice, KernelChoice, MemoryChoice, Space } from "./space.js";

const SWEPT_OPS = ["read", "write", "append"] as const;

/** All that decides one workload. */
export interface WorkloadParams {
  version: KernelChoice;
  onFault: FaultPolicy;
  target: FileChoice;
  api: Api;
  op: (typeof SWEPT_OPS)[number];
  buffers: BufferKind;
  device: DeviceChoice;
  memory: MemoryChoice;
  /** For the buffers' exact places and lengths. */
  buffersSeed: number;
  /** For the offset, the flags, and the other rows of the batch. */
  placeSeed: number;
}

const SEEDS = 2 ** 31;

function apisOf({ kernel }: KernelChoice): Api[] {
  return APIS.filter((api) => kernel.ioUring !== "absent" || apiTraits(api).queue !== "uring");
}

function devicesFor({ devices }: KernelChoice, op: WorkloadParams["op"]): DeviceChoice[] {
  return op === "append" ? devices.filter(({ limits }) => limits.appendBytes > 0) : devices;
}

function opsOf(version: KernelChoice, { files }: FileChoice): WorkloadParams["op"][] {
  const appends = files === null && version.kernel.zoneAppend !== "absent" && devicesFor(version, "append").length > 0;
  return SWEPT_OPS.filter((op) => op !== "append" || appends);
}

/** Chooses at random whatever `kept` leaves open, or has a value for that is not possible. */
export function randomParams(space: Space, random: Random, kept: Partial<WorkloadParams>): WorkloadParams {
  const among = <Choice>(choices: readonly Choice[], wanted: Choice | undefined): Choice =>
    wanted !== undefined && choices.includes(wanted) ? wanted : random.pick(choices);
  const version = among(space.kernels, kept.version);
  const target = kept.target ?? random.pick(random.pick(space.targets));
  const op = among(opsOf(version, target), kept.op);
  const devices = devicesFor(version, op);
  return {
    version,
    target,
    op,
    onFault: among(version.policies, kept.onFault),
    api: among(apisOf(version), kept.api),
    buffers: among<BufferKind>(keysOf(BUFFER_KINDS), kept.buffers),
    device: among(
      devices,
      devices.find(({ label }) => label === kept.device?.label),
    ),
    memory: among(space.memories, kept.memory),
    buffersSeed: kept.buffersSeed ?? random.below(SEEDS),
    placeSeed: kept.placeSeed ?? random.below(SEEDS),
  };
}

/** In physically contiguous memory, on the devices with the largest and the smallest requests. */
function hugeIosOf(space: Space, random: Random): WorkloadParams[] {
  const memory = space.memories.find(({ label }) => label === "folios:1g");
  return space.kernels.flatMap((version) => {
    const bySize = version.devices.toSorted((a, b) => a.limits.maxRequestBytes - b.limits.maxRequestBytes);
    return [bySize[0], bySize[bySize.length - 1]].flatMap((device) =>
      keysOf(HUGE_BUFFER_KINDS).map((buffers): WorkloadParams => {
        const call = { api: random.pick(["sync", "aio"] as const), op: random.pick(["read", "write"] as const) };
        return {
          ...randomParams(space, random, { version, device, memory, target: space.targets[0][0], ...call }),
          buffers,
        };
      }),
    );
  });
}

/** Every kernel, policy, target, API and operation with every kind of buffer. The rest is random. */
export function gridOf(space: Space, random: Random): WorkloadParams[] {
  const completed = ({ targets, ...kept }: Partial<WorkloadParams> & { targets: FileChoice[] }): WorkloadParams =>
    randomParams(space, random, { ...kept, target: random.pick(targets) });
  const settings = space.kernels.flatMap((version) =>
    version.policies.flatMap((onFault) => space.targets.map((targets) => ({ version, onFault, targets }))),
  );
  const calls = settings.flatMap((setting) =>
    apisOf(setting.version)
      // Pages that a pipe or a registration lends cannot fail, so the policy does not matter.
      .filter((api) => setting.onFault === setting.version.policies[0] || apiTraits(api).pages === "user")
      .flatMap((api) => opsOf(setting.version, setting.targets[0]).map((op) => ({ ...setting, api, op }))),
  );
  const crossed = calls.flatMap((call) => keysOf(BUFFER_KINDS).map((buffers) => ({ ...call, buffers })));
  // With most random settings, several bios become one or share a request, and then cannot complete out of order.
  const unmerged = calls
    .filter(({ targets, op, api }) => targets[0].files === null && op !== "append" && apiTraits(api).pages === "user")
    .map((call) => ({
      ...call,
      buffers: "two or three bios" as const,
      memory: space.memories[0],
      device: call.version.devices.find(({ limits }) => limits.device.nomerges === 2),
    }));
  // An append is also tried where the kernel, the file or the device has none, since that must be refused.
  const anyAppends = settings.map(
    (setting): WorkloadParams => ({ ...completed({ ...setting, buffers: "a few pages" }), op: "append" }),
  );
  return [...[...crossed, ...unmerged].map(completed), ...anyAppends, ...hugeIosOf(space, random)];
}

/** The same but for one or two choices. */
export function variedParams(space: Space, random: Random, params: WorkloadParams): WorkloadParams {
  const choices = keysOf(params);
  return randomParams(space, random, {
    ...params,
    [random.pick(choices)]: undefined,
    [random.pick(choices)]: undefined,
  });
}

export function systemOf({ patching, seed }: Space, params: WorkloadParams): BuiltSystem {
  const { version, onFault, target, device, memory } = params;
  return buildSystem({
    ...patching,
    ...target,
    release: version.release,
    steps: version.steps,
    onFault,
    seed,
    deviceNotes: device.deviceNotes,
    deviceName: device.deviceName,
    limits: device.limits,
    memory: memory.memory,
    pagemap: memory.pagemap,
  });
}

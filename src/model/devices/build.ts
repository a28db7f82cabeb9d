import type { QueueLimits } from "../queue/limits.js";
import { RequestQueue } from "../queue/request-queue.js";
import type { Task } from "../task.js";
import type { BlockDevice } from "./block-device.js";
import { deviceMapper } from "./dm.js";
import type { Layer } from "./layer.js";
import { partition } from "./partition.js";
import { raid0 } from "./raid0.js";
import { SplittingDevice } from "./splitting-device.js";
import type { StackKind } from "./stack-map.js";

const LAYERS: Record<StackKind, (layer: Layer) => BlockDevice> = {
  partition,
  linear: deviceMapper,
  striped: deviceMapper,
  raid0,
};

function disk(limits: QueueLimits, task: Task): BlockDevice {
  return new SplittingDevice(limits, task, new RequestQueue(limits, task));
}

/** A disk, or a stack. A disk that stands under several of its layers has one queue. */
export function buildDevice(top: QueueLimits, task: Task): BlockDevice {
  if (top.stack === null) return disk(top, task);
  const built = new Map<QueueLimits, BlockDevice>();
  const below = (limits: QueueLimits): BlockDevice => {
    const map = limits.stack;
    const device = built.get(limits) ?? (map ? LAYERS[map.kind]({ limits, map, task, below }) : disk(limits, task));
    built.set(limits, device);
    return device;
  };
  return below(top);
}

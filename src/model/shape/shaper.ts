import { InputError } from "../../base/errors.js";
import type { Batch } from "../../workload/call.js";
import { periodBytesOf } from "../devices/place-shape.js";
import { declareShortRead } from "../fs/fitted-end.js";
import type { Target } from "../fs/target.js";
import type { Targets } from "../fs/targets.js";
import { declareBuffers } from "../iter/import.js";
import { AddressSpace } from "../mm/address-space.js";
import { declareCall } from "../syscall/syscalls.js";
import type { System } from "../system.js";
import type { Shape } from "./shape.js";

/** Up to `endBytes`, the shape of an I/O alone, in an own buffer, depends on no other bits of its offset than `mask`. */
export interface Period {
  readonly mask: number;
  readonly endBytes: number;
}

/** Asks each part of the model what it depends on, for a batch that has not run yet. */
export class Shaper {
  private readonly space: AddressSpace;
  /** The distances between the disks' segment boundaries, each once. */
  readonly segmentWindowsPages: number[];
  /** The batch's targets, in the order of its rows. */
  private readonly met: Target[] = [];
  private metCount = 0;

  constructor(
    private readonly system: System,
    private readonly targets: Targets,
  ) {
    this.space = new AddressSpace(system.namedMemory, system.ownMemory);
    this.segmentWindowsPages = [...new Set(system.limits.disks.map((disk) => disk.segmentWindowPages))];
  }

  /** null if the system has an edge or a layout that does not repeat. */
  get period(): Period | null {
    const { files, ownMemory, limits } = this.system;
    const periodBytes = files === null && !ownMemory.irregular ? periodBytesOf(limits) : null;
    return periodBytes === null ? null : { mask: periodBytes - 1, endBytes: limits.capacityBytes };
  }

  declare(shape: Shape, batch: Batch): void {
    const { space, targets } = this;
    targets.declare(shape);
    space.restartBuffers();
    shape.onDisk.clear();
    shape.inMemory.clear();
    this.metCount = 0;
    shape.add("call", batch.used);
    for (let row = 0; row < batch.used && shape.isWhole; row++) {
      const call = batch.items[row];
      declareCall(shape, call);
      if (!call.movesData) continue;
      declareShortRead(shape, call);
      declareBuffers(shape, call, space, this.segmentWindowsPages);
      try {
        const target = targets.of(call);
        if (batch.used > 1) shape.add("same-target", this.placeOf(target));
        target.declare(shape, call, this.system.limits);
      } catch (error) {
        // The model will say what is wrong with the row, and where.
        if (!(error instanceof InputError)) throw error;
        shape.giveUp();
      }
    }
  }

  /** In one system, either all targets share a device or none do, so this also tells which rows share a device. */
  private placeOf(target: Target): number {
    const { met } = this;
    for (let place = 0; place < this.metCount; place++) if (met[place] === target) return place;
    met[this.metCount] = target;
    return this.metCount++;
  }
}

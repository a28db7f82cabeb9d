import { Pool } from "../base/pool.js";
import type { Batch } from "../workload/call.js";
import { tooManyBios } from "../workload/limits.js";
import { Bio } from "./bio/bio.js";
import type { BlockDevice } from "./devices/block-device.js";
import { buildDevice } from "./devices/build.js";
import type { Events } from "./events.js";
import type { IomapFile } from "./fs/iomap.js";
import type { Targets } from "./fs/targets.js";
import { FILL_SITE } from "./iter/extraction.js";
import type { Kernel } from "./kernel.js";
import type { Kiocb } from "./kiocb.js";
import type { AddressSpace } from "./mm/address-space.js";
import { Gup } from "./mm/gup.js";
import { PageRuns } from "./mm/page-runs.js";
import { Backlog } from "./queue/backlog.js";
import { InFlight } from "./queue/in-flight.js";
import { Plug } from "./queue/plug.js";
import { Request } from "./queue/request.js";
import type { PipelineSteps } from "./steps.js";
import type { System } from "./system.js";

/** The process that does the I/O, and what all its I/Os share. */
export class Task {
  readonly kernel: Kernel;
  readonly steps: PipelineSteps;
  readonly gup: Gup;
  readonly plug: Plug;
  readonly backlog = new Backlog();
  readonly inFlight: InFlight;
  readonly bios: Pool<Bio> = new Pool((index) => {
    if (index === this.system.maxBatchBios) throw tooManyBios(index);
    return new Bio();
  });
  readonly requests = new Pool(() => new Request());
  private readonly devices: BlockDevice[] = [];
  private fileIos: [IomapFile, Kiocb][] = [];
  private readonly runs = new PageRuns();

  constructor(
    readonly system: System,
    readonly space: AddressSpace,
    readonly events: Events,
    readonly targets: Targets,
  ) {
    this.kernel = system.kernel;
    this.steps = system.steps;
    this.gup = new Gup(space, events, FILL_SITE);
    this.plug = new Plug(system.kernel);
    this.inFlight = new InFlight(events);
  }

  /** The block device with a target's number. */
  deviceOf(number: number): BlockDevice {
    this.devices[number] ??= buildDevice(this.system.limits, this);
    return this.devices[number];
  }

  /** An empty list to fill for one event. It is the same list each time. */
  pageList(): PageRuns {
    this.runs.clear();
    return this.runs;
  }

  /** Sleeps, which flushes the plug, until everything that was sent is complete. */
  wait(): void {
    this.plug.flush();
    this.backlog.drainInto(this.inFlight);
    this.inFlight.completeAll();
    if (this.fileIos.length === 0) return;
    for (const [file, io] of this.fileIos) file.complete(io);
    this.fileIos = [];
  }

  /** Has the file hear when this I/O is complete. */
  afterWait(file: IomapFile, io: Kiocb): void {
    this.fileIos.push([file, io]);
  }

  /** Only after `wait`. */
  begin(batch: Batch): void {
    this.bios.freeAll();
    this.requests.freeAll();
    this.space.begin(batch);
    this.targets.begin(batch);
  }
}

import { EFAULT, EOPNOTSUPP } from "../../base/errno.js";
import { PAGE_BYTES, pagesSpanned, remainder } from "../../base/units.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";
import { MAX_REGISTERED_BVECS, tooMuchRegistered } from "../../workload/limits.js";
import type { Holder } from "../events.js";
import { type FramePiece, framesOf, importUserBuffers } from "../iter/import.js";
import { IovIter } from "../iter/iov-iter.js";
import type { Kernel } from "../kernel.js";
import type { AddressSpace } from "../mm/address-space.js";
import { FOLL_LONGTERM, FOLL_PIN, FOLL_WRITE, Gup } from "../mm/gup.js";
import { PageRuns } from "../mm/page-runs.js";
import type { Task } from "../task.js";

/** struct io_mapped_ubuf. */
interface Registration {
  address: number;
  lengthBytes: number;
  holder: Holder;
  call: Call;
  perFolio: boolean;
  /** The first frame of each bvec, on which one pin is held. */
  pinnedPfns: Float64Array;
}

/** io_uring's registered buffers, with their long-term pins. */
export class RegisteredBuffers {
  private buffers: Registration[] = [];
  /** Until a trace registers something itself, it is taken to have begun after the registration. */
  private assumed = true;
  private bvecCount = 0;
  private latestHolder: Holder = 0;
  private readonly kernel: Kernel;
  private readonly space: AddressSpace;
  private readonly gup: Gup;

  constructor(private readonly task: Task) {
    this.kernel = task.kernel;
    this.space = task.space;
    this.gup = new Gup(task.space, task.events, "io_pin_pages");
  }

  /** io_sqe_buffers_register: all of the row's buffers, or none. Returns 0 or an error. */
  register(call: Call): number {
    if (this.kernel.ioUring === "absent") return EOPNOTSUPP;
    this.assumed = false;
    const before = this.buffers.length;
    for (const buffer of call.buffers()) {
      const error = this.registerOne(call.withBuffers([buffer]));
      if (error === 0) continue;
      for (const done of this.buffers.slice(before)) this.unpin(done);
      this.keep(this.buffers.slice(0, before));
      return error;
    }
    return 0;
  }

  /** Drops the buffers that the row's addresses lie in or, if it names none, all of them. */
  unregister(call: Call): void {
    const named = (buffer: Registration): boolean =>
      call.iovCount === 0 || call.buffers().some(([address]) => covers(buffer, address, 1));
    for (const buffer of this.buffers.filter(named)) this.unpin(buffer);
    this.keep(this.buffers.filter((buffer) => !named(buffer)));
  }

  /** A buffer is dropped when it leaves the table, whether or not its pins were released. */
  private keep(buffers: Registration[]): void {
    const kept = new Set(buffers);
    for (const buffer of this.buffers)
      if (!kept.has(buffer)) this.task.events.bufferDropped(buffer.holder, buffer.call);
    this.buffers = buffers;
    this.bvecCount = buffers.reduce((sum, { pinnedPfns }) => sum + pinnedPfns.length, 0);
  }

  /** io_import_fixed: the bvecs behind a user iterator, or null if its buffer is not registered. */
  bvecsFor(call: Call, iter: IovIter): FramePiece[] | null {
    const known = call.buffers().filter(([address]) => address !== OWN_BUFFER && !this.assumed);
    const owners = known.map(([address, length]) => this.buffers.find((buffer) => covers(buffer, address, length)));
    if (owners.includes(undefined)) return null;
    const perFolio = owners[0]?.perFolio ?? this.kernel.registeredFolios === "uniform";
    const bvecs = framesOf(iter, this.space, true, perFolio);
    return bvecs?.some(([pfn]) => this.space.backing(pfn) === "dax") ? null : bvecs;
  }

  private registerOne(call: Call): number {
    const [[address, lengthBytes]] = call.buffers();
    const iter = new IovIter();
    importUserBuffers(iter, call, this.space);
    const { events } = this.task;
    const holder = --this.latestHolder;
    const pinned = new PageRuns();
    const wantedPages = pagesSpanned(iter.vecs.offsetsBytes[0], lengthBytes);
    const flags = FOLL_PIN | FOLL_WRITE | FOLL_LONGTERM;
    const pinnedPages = this.gup.takePages(holder, iter.vecs.pfns[0], wantedPages, flags, pinned);
    if (pinnedPages < 0) return pinnedPages;
    const folios = framesOf(iter, this.space, true, true);
    if (folios === null) {
      events.released(holder, pinned, "pin", "io_pin_pages");
      events.bufferDropped(holder, call);
      return EFAULT;
    }
    const perFolio = this.coalesces(folios);
    const bvecs = perFolio ? folios : (framesOf(iter, this.space, true, false) ?? []);
    const extra = this.task.pageList();
    for (const [pfn, offsetBytes, pieceBytes] of bvecs) {
      const extraPages = pagesSpanned(offsetBytes, pieceBytes) - 1;
      if (extraPages > 0) extra.push(pfn + 1, extraPages);
    }
    events.released(holder, extra, "pin", "io_try_coalesce_buffer");
    events.bufferRegistered(holder, call);
    this.buffers.push({
      address,
      lengthBytes,
      holder,
      call,
      perFolio,
      pinnedPfns: Float64Array.from(bvecs, ([pfn]) => pfn),
    });
    this.bvecCount += bvecs.length;
    if (this.bvecCount > MAX_REGISTERED_BVECS) throw tooMuchRegistered();
    return 0;
  }

  private unpin({ holder, pinnedPfns }: Registration): void {
    const runs = this.task.pageList();
    for (const pfn of pinnedPfns) runs.push(pfn, 1);
    this.task.events.released(holder, runs, "pin", "io_buffer_unmap");
  }

  /** Folios of one size, each used whole but for the buffer's two ends. */
  private coalesces(folios: readonly FramePiece[]): boolean {
    const rule = this.kernel.registeredFolios;
    if (rule !== "uniform") return rule === "single" && folios.length === 1;
    const folioPages = this.space.folioPages(folios[0][0]);
    return folios.every(([pfn, offsetBytes, lengthBytes], index) => {
      const startBytes = remainder(pfn, folioPages) * PAGE_BYTES + offsetBytes;
      const reachesEnd = index === folios.length - 1 || startBytes + lengthBytes === folioPages * PAGE_BYTES;
      return this.space.folioPages(pfn) === folioPages && (index === 0 || startBytes === 0) && reachesEnd;
    });
  }
}

function covers(buffer: Registration, address: number, lengthBytes: number): boolean {
  return address >= buffer.address && address + lengthBytes <= buffer.address + buffer.lengthBytes;
}

import { PAGE_BYTES, pagesSpanned } from "../base/units.js";
import { Bio } from "../model/bio/bio.js";
import { forEachBvec, forEachFolio, forEachSegment } from "../model/bio/walk.js";
import { extractPages, type PageArray } from "../model/iter/extraction.js";
import type { IovIter } from "../model/iter/iov-iter.js";
import type { Kiocb } from "../model/kiocb.js";
import { getPages, pinUserPages, putPages } from "../model/mm/holds.js";
import { BASE_STEPS, type PipelineSteps } from "../model/steps.js";
import type { FillStart, PageHold, PatchBio, PatchIo, PatchIter, PatchPages, Steps } from "./patch-api.js";
import { type Members, Proxies } from "./proxies.js";

/** What a patch may still do with a bio on the stack whose bvec array has been freed. */
const NEEDS_NO_BVECS = ["sizeBytes", "cleanup", "vecCount", "maxVecs", "status", "parent", "isFull", "recordStatus"];

const ACTS_ON_PAGES = ["steps", "extractPages", "putPages", "getPages", "pinUserPages"];

const ITER_MEMBERS: Members<IovIter, PatchIter> = {
  kind: { get: (iter) => iter.kind },
  userBacked: { get: (iter) => iter.userBacked },
  countBytes: { get: (iter) => iter.countBytes },
  advance: { call: (iter, bytes) => iter.advance(bytes) },
  revert: { call: (iter, bytes) => iter.revert(bytes) },
};

const PAGES_MEMBERS: Members<PageArray, PatchPages> = {
  offsetBytes: { get: (pages) => pages.offsetBytes },
  lengthBytes: { get: (pages) => pages.lengthBytes },
  pageCount: { get: (pages) => pages.pageCount },
  forEachRunAfter: { call: (pages, keptBytes, visit) => pages.forEachRunAfter(keptBytes, visit) },
};

/** Stands between the model and its patches. They get the members in patch-api.ts, and never the model's own objects. */
export class PatchAdapter {
  /** The steps in force. At first they are the model's own. */
  steps: Steps = Object.freeze(this.forPatches(BASE_STEPS));

  private readonly ios = new Proxies<Kiocb, PatchIo>("io", this.ioMembers(), (_io, member) => {
    if (this.running === null && ACTS_ON_PAGES.includes(member))
      throw new Error("an io was used after its step had returned, when no checker is listening");
  });
  private readonly bios = new Proxies<Bio, PatchBio>("bio", this.bioMembers(), (bio, member, isStale) => {
    if (isStale || bio.freed !== null) this.freedBioUsed(isStale || bio.freed === "bio", member);
  });
  /** The I/O of the step that is running. */
  private running: Kiocb | null = null;
  private readonly iters = new Proxies<IovIter, PatchIter>("iter", ITER_MEMBERS);
  /** The model only reads a page array, through these same members, so one never has to be unwrapped. */
  private readonly pages = new Proxies<PageArray, PatchPages>("pages", PAGES_MEMBERS);

  /** The steps in force, for the model to call. */
  forModel(): PipelineSteps {
    const { steps, bios, iters, pages } = this;
    const during =
      <More extends unknown[], Result>(step: (io: PatchIo, bio: PatchBio, ...more: More) => Result) =>
      (io: Kiocb, bio: Bio, ...more: More): Result => {
        const outer = this.running;
        this.running = io;
        try {
          return step(this.ios.wrap(io), bios.wrap(bio), ...more);
        } finally {
          this.running = outer;
        }
      };
    return {
      fillBio: during((io, bio, iter: IovIter) => steps.fillBio(io, bio, iters.wrap(iter))),
      fillRound: during((io, bio, iter: IovIter) => steps.fillRound(io, bio, iters.wrap(iter))),
      trimRound: during((io, bio, iter: IovIter, array: PageArray, bytes: number) =>
        steps.trimRound(io, bio, iters.wrap(iter), pages.wrap(array), bytes),
      ),
      refuseAppend: during((io, bio, iter: IovIter, array: PageArray, bytes: number) =>
        steps.refuseAppend(io, bio, iters.wrap(iter), pages.wrap(array), bytes),
      ),
      samePageMerged: during(steps.samePageMerged),
      rollBack: during((io, bio, iter: IovIter, start: FillStart) => steps.rollBack(io, bio, iters.wrap(iter), start)),
      alignDown: during((io, bio, iter: IovIter, bytes: number) => steps.alignDown(io, bio, iters.wrap(iter), bytes)),
      abandonBio: during(steps.abandonBio),
      releasePages: during(steps.releasePages),
      recordStatus: during(steps.recordStatus),
      endClone: during(steps.endClone),
      plugCandidate: steps.plugCandidate,
    };
  }

  private forPatches(steps: PipelineSteps): Steps {
    const kiocb = (io: PatchIo): Kiocb => this.ios.unwrap(io, "steps");
    const modelBio = (bio: PatchBio, step: keyof Steps): Bio => this.bios.unwrap(bio, step);
    const iov = (iter: PatchIter): IovIter => this.iters.unwrap(iter);
    return {
      fillBio: (io, bio, iter) => steps.fillBio(kiocb(io), modelBio(bio, "fillBio"), iov(iter)),
      fillRound: (io, bio, iter) => steps.fillRound(kiocb(io), modelBio(bio, "fillRound"), iov(iter)),
      trimRound: (io, bio, iter, pages, bytes) =>
        steps.trimRound(kiocb(io), modelBio(bio, "trimRound"), iov(iter), pages, bytes),
      refuseAppend: (io, bio, iter, pages, bytes) =>
        steps.refuseAppend(kiocb(io), modelBio(bio, "refuseAppend"), iov(iter), pages, bytes),
      samePageMerged: (io, bio, pfn) => steps.samePageMerged(kiocb(io), modelBio(bio, "samePageMerged"), pfn),
      rollBack: (io, bio, iter, start) => steps.rollBack(kiocb(io), modelBio(bio, "rollBack"), iov(iter), start),
      alignDown: (io, bio, iter, bytes) => steps.alignDown(kiocb(io), modelBio(bio, "alignDown"), iov(iter), bytes),
      abandonBio: (io, bio) => steps.abandonBio(kiocb(io), modelBio(bio, "abandonBio")),
      releasePages: (io, bio) => steps.releasePages(kiocb(io), modelBio(bio, "releasePages")),
      recordStatus: (io, bio, isLast) => steps.recordStatus(kiocb(io), modelBio(bio, "recordStatus"), isLast),
      endClone: (io, clone) => steps.endClone(kiocb(io), modelBio(clone, "endClone")),
      plugCandidate: steps.plugCandidate,
    };
  }

  private freedBioUsed(isWhole: boolean, member: string): void {
    const io = this.running;
    if (io === null || (!isWhole && NEEDS_NO_BVECS.includes(member))) return;
    const use = `${member} used ${isWhole ? "a bio" : "a bvec array"} that had been freed`;
    io.task.events.freedBioUsed(io, isWhole ? "bio_put" : "kfree", use);
  }

  private ioMembers(): Members<Kiocb, PatchIo> {
    return {
      kernelVersion: { get: (io) => io.task.kernel.version },
      logicalBlockBytes: { get: (io) => io.device.limits.logicalBlockBytes },
      op: { get: (io) => io.op },
      path: { get: (io) => io.path },
      steps: { get: () => this.steps },
      pages: { get: (io) => this.pages.wrap(io.pages) },
      firstBio: { get: (io) => io.firstBio && this.bios.wrap(io.firstBio) },
      status: {
        get: (io) => io.status,
        set(io, status) {
          io.status = status;
        },
      },
      extractPages: { call: (io, iter, maxPages) => extractPages(io, this.iters.unwrap(iter), maxPages) },
      putPages: {
        call(io, pfn, pages, hold, site) {
          if (checkedHold(hold) !== "none") checkPages(pfn, pages, site);
          putPages(io, pfn, pages, hold, site);
        },
      },
      getPages: taking(getPages),
      pinUserPages: taking(pinUserPages),
      folioPages: { call: (io, pfn) => io.task.space.folioPages(pfn) },
    };
  }

  private bioMembers(): Members<Bio, PatchBio> {
    return {
      sizeBytes: {
        get: (bio) => bio.sizeBytes,
        set(bio, sizeBytes) {
          bio.sizeBytes = sizeBytes;
        },
      },
      cleanup: {
        get: (bio) => bio.cleanup,
        set(bio, cleanup) {
          bio.cleanup = checkedHold(cleanup);
        },
      },
      vecCount: { get: (bio) => bio.vecCount },
      maxVecs: { get: (bio) => bio.maxVecs },
      status: { get: (bio) => bio.status },
      parent: { get: (bio) => bio.parent && this.bios.wrap(bio.parent) },
      isFull: { call: (bio) => bio.isFull() },
      bvec: { call: (bio, index) => bio.bvec(index) },
      tryMerge: adding(Bio.prototype.tryMerge),
      add: adding(Bio.prototype.add),
      addPage: adding(Bio.prototype.addPage),
      truncateVecs: { call: (bio, vecCount, lastLengthBytes) => bio.truncateVecs(vecCount, lastLengthBytes) },
      forEachBvec: { call: (bio, visit) => forEachBvec(bio, visit) },
      forEachSegment: { call: (bio, visit) => forEachSegment(bio, visit) },
      forEachFolio: { call: (bio, visit) => forEachFolio(bio, (pfn) => bio.owner.task.space.folioPages(pfn), visit) },
    };
  }
}

function taking(take: typeof getPages): Members<Kiocb, PatchIo>["getPages"] {
  return {
    call(io, pfn, pages, site) {
      checkPages(pfn, pages, site);
      take(io, pfn, pages, site);
    },
  };
}

type Piece = [pfn: number, offsetBytes: number, lengthBytes: number];

function adding<Result>(method: (...piece: Piece) => Result): { call(bio: Bio, ...piece: Piece): Result } {
  return {
    call(bio, pfn, offsetBytes, lengthBytes) {
      checkPiece(pfn, offsetBytes, lengthBytes);
      const { sizeBytes, owner: io } = bio;
      const result = method.call(bio, pfn, offsetBytes, lengthBytes);
      const pages = bio.sizeBytes === sizeBytes ? 0 : pagesSpanned(offsetBytes % PAGE_BYTES, lengthBytes);
      io.task.events.pagesUsed(io, pfn + Math.floor(offsetBytes / PAGE_BYTES), pages, "__bio_add_page");
      return result;
    },
  };
}

function checkedHold(hold: PageHold): PageHold {
  if (hold === "pin" || hold === "ref" || hold === "none") return hold;
  throw new RangeError(`expected "pin", "ref" or "none", but got ${hold}`);
}

function checkPiece(pfn: number, offsetBytes: number, lengthBytes: number): void {
  if (![pfn, offsetBytes, lengthBytes].every((number) => Number.isSafeInteger(number) && number >= 0))
    throw new RangeError(
      `expected a frame number, an offset and a length, but got ${pfn}, ${offsetBytes} and ${lengthBytes}`,
    );
}

function checkPages(pfn: number, pages: number, site: string): void {
  const counted = Number.isInteger(pages) && pages >= 0 && pages <= 2 ** 20;
  if (!(Number.isSafeInteger(pfn) && counted && typeof site === "string"))
    throw new RangeError(`expected a frame number, a page count and a site, but got ${pfn}, ${pages} and ${site}`);
}

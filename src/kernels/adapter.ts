import { PAGE_BYTES, pagesSpanned } from "../base/units.js";
import type { Bio } from "../model/bio/bio.js";
import { forEachBvec, forEachFolio, forEachSegment } from "../model/bio/walk.js";
import { extractPages, type PageArray } from "../model/iter/extraction.js";
import type { IovIter } from "../model/iter/iov-iter.js";
import type { Kiocb } from "../model/kiocb.js";
import { getPages, pinUserPages, putPages } from "../model/mm/holds.js";
import { BASE_STEPS, type PipelineSteps } from "../model/steps.js";
import { Faces } from "./faces.js";
import type { FillStart, PageHold, PatchBio, PatchIo, PatchIter, PatchPages, Steps } from "./patch-api.js";

/** What a patch may still do with a bio on the stack whose bvec array has been freed. */
const NEEDS_NO_BVECS = ["sizeBytes", "cleanup", "vecCount", "maxVecs", "status", "parent", "isFull", "recordStatus"];

const ACTS_ON_PAGES = ["steps", "extractPages", "putPages", "getPages", "pinUserPages"];

/** Stands between the model and its patches. They get the members in patch-api.ts, and never the model's own objects. */
export class PatchAdapter {
  /** The steps in force. At first they are the model's own. */
  steps: Steps = Object.freeze(this.forPatches(BASE_STEPS));

  private readonly ios = new Faces<Kiocb, PatchIo>(
    "io",
    (io) => this.faceOfIo(io),
    (_io, member) => {
      if (this.running === null && ACTS_ON_PAGES.includes(member))
        throw new Error("an io was used after its step had returned, when no checker is listening");
    },
  );
  private readonly bios = new Faces<Bio, PatchBio>(
    "bio",
    (bio) => this.faceOfBio(bio),
    (bio, member, isStale) => {
      if (isStale || bio.freed !== null) this.freedBioUsed(isStale || bio.freed === "bio", member);
    },
  );
  /** The I/O of the step that is running. */
  private running: Kiocb | null = null;
  private readonly iters = new Faces<IovIter, PatchIter>("iter", faceOfIter);
  /** The model only reads a page array, through these same members, so one never has to be turned back. */
  private readonly pages = new Faces<PageArray, PatchPages>("pages", faceOfPages);

  /** The steps in force, for the model to call. */
  forModel(): PipelineSteps {
    const { steps, bios, iters, pages } = this;
    const during =
      <More extends unknown[], Result>(step: (io: PatchIo, bio: PatchBio, ...more: More) => Result) =>
      (io: Kiocb, bio: Bio, ...more: More): Result => {
        const outer = this.running;
        this.running = io;
        try {
          return step(this.ios.show(io), bios.show(bio), ...more);
        } finally {
          this.running = outer;
        }
      };
    return {
      fillBio: during((io, bio, iter: IovIter) => steps.fillBio(io, bio, iters.show(iter))),
      fillRound: during((io, bio, iter: IovIter) => steps.fillRound(io, bio, iters.show(iter))),
      trimRound: during((io, bio, iter: IovIter, array: PageArray, bytes: number) =>
        steps.trimRound(io, bio, iters.show(iter), pages.show(array), bytes),
      ),
      refuseAppend: during((io, bio, iter: IovIter, array: PageArray, bytes: number) =>
        steps.refuseAppend(io, bio, iters.show(iter), pages.show(array), bytes),
      ),
      samePageMerged: during(steps.samePageMerged),
      rollBack: during((io, bio, iter: IovIter, start: FillStart) => steps.rollBack(io, bio, iters.show(iter), start)),
      alignDown: during((io, bio, iter: IovIter, bytes: number) => steps.alignDown(io, bio, iters.show(iter), bytes)),
      abandonBio: during(steps.abandonBio),
      releasePages: during(steps.releasePages),
      recordStatus: during(steps.recordStatus),
      endClone: during(steps.endClone),
      plugCandidate: steps.plugCandidate,
    };
  }

  private forPatches(steps: PipelineSteps): Steps {
    const kiocb = (io: PatchIo): Kiocb => this.ios.inner(io, "steps");
    const own = (bio: PatchBio, step: keyof Steps): Bio => this.bios.inner(bio, step);
    const iov = (iter: PatchIter): IovIter => this.iters.inner(iter);
    return {
      fillBio: (io, bio, iter) => steps.fillBio(kiocb(io), own(bio, "fillBio"), iov(iter)),
      fillRound: (io, bio, iter) => steps.fillRound(kiocb(io), own(bio, "fillRound"), iov(iter)),
      trimRound: (io, bio, iter, pages, bytes) =>
        steps.trimRound(kiocb(io), own(bio, "trimRound"), iov(iter), pages, bytes),
      refuseAppend: (io, bio, iter, pages, bytes) =>
        steps.refuseAppend(kiocb(io), own(bio, "refuseAppend"), iov(iter), pages, bytes),
      samePageMerged: (io, bio, pfn) => steps.samePageMerged(kiocb(io), own(bio, "samePageMerged"), pfn),
      rollBack: (io, bio, iter, start) => steps.rollBack(kiocb(io), own(bio, "rollBack"), iov(iter), start),
      alignDown: (io, bio, iter, bytes) => steps.alignDown(kiocb(io), own(bio, "alignDown"), iov(iter), bytes),
      abandonBio: (io, bio) => steps.abandonBio(kiocb(io), own(bio, "abandonBio")),
      releasePages: (io, bio) => steps.releasePages(kiocb(io), own(bio, "releasePages")),
      recordStatus: (io, bio, isLast) => steps.recordStatus(kiocb(io), own(bio, "recordStatus"), isLast),
      endClone: (io, clone) => steps.endClone(kiocb(io), own(clone, "endClone")),
      plugCandidate: steps.plugCandidate,
    };
  }

  private freedBioUsed(isWhole: boolean, member: string): void {
    const io = this.running;
    if (io === null || (!isWhole && NEEDS_NO_BVECS.includes(member))) return;
    const use = `${member} used ${isWhole ? "a bio" : "a bvec array"} that had been freed`;
    io.task.events.freedBioUsed(io, isWhole ? "bio_put" : "kfree", use);
  }

  private faceOfIo(io: Kiocb): PatchIo {
    const adapter = this;
    return {
      get kernelVersion() {
        return io.task.kernel.version;
      },
      get logicalBlockBytes() {
        return io.device.limits.logicalBlockBytes;
      },
      get op() {
        return io.op;
      },
      get path() {
        return io.path;
      },
      get steps() {
        return adapter.steps;
      },
      get pages() {
        return adapter.pages.show(io.pages);
      },
      get firstBio() {
        return io.firstBio && adapter.bios.show(io.firstBio);
      },
      get status() {
        return io.status;
      },
      set status(status) {
        io.status = status;
      },
      extractPages: (iter, mostPages) => extractPages(io, this.iters.inner(iter), mostPages),
      putPages(pfn, pages, hold, site) {
        if (checkedHold(hold) !== "none") checkPages(pfn, pages, site);
        putPages(io, pfn, pages, hold, site);
      },
      getPages(pfn, pages, site) {
        checkPages(pfn, pages, site);
        getPages(io, pfn, pages, site);
      },
      pinUserPages(pfn, pages, site) {
        checkPages(pfn, pages, site);
        pinUserPages(io, pfn, pages, site);
      },
      folioPages: (pfn) => io.task.space.folioPages(pfn),
    };
  }

  private faceOfBio(bio: Bio): PatchBio {
    const { bios } = this;
    const adding =
      <Result>(method: (pfn: number, offsetBytes: number, lengthBytes: number) => Result) =>
      (pfn: number, offsetBytes: number, lengthBytes: number): Result => {
        checkPiece(pfn, offsetBytes, lengthBytes);
        const { sizeBytes, owner: io } = bio;
        const result = method.call(bio, pfn, offsetBytes, lengthBytes);
        const pages = bio.sizeBytes === sizeBytes ? 0 : pagesSpanned(offsetBytes % PAGE_BYTES, lengthBytes);
        io.task.events.pagesUsed(io, pfn + Math.floor(offsetBytes / PAGE_BYTES), pages, "__bio_add_page");
        return result;
      };
    return {
      get sizeBytes() {
        return bio.sizeBytes;
      },
      set sizeBytes(sizeBytes) {
        bio.sizeBytes = sizeBytes;
      },
      get cleanup() {
        return bio.cleanup;
      },
      set cleanup(cleanup) {
        bio.cleanup = checkedHold(cleanup);
      },
      get vecCount() {
        return bio.vecCount;
      },
      get maxVecs() {
        return bio.maxVecs;
      },
      get status() {
        return bio.status;
      },
      get parent() {
        return bio.parent && bios.show(bio.parent);
      },
      isFull: () => bio.isFull(),
      bvec: (index) => bio.bvec(index),
      tryMerge: adding(bio.tryMerge),
      add: adding(bio.add),
      addPage: adding(bio.addPage),
      truncateVecs: (vecCount, lastLengthBytes) => bio.truncateVecs(vecCount, lastLengthBytes),
      forEachBvec: (visit) => forEachBvec(bio, visit),
      forEachSegment: (visit) => forEachSegment(bio, visit),
      forEachFolio: (visit) => forEachFolio(bio, (pfn) => bio.owner.task.space.folioPages(pfn), visit),
    };
  }
}

function faceOfIter(iter: IovIter): PatchIter {
  return {
    get kind() {
      return iter.kind;
    },
    get userBacked() {
      return iter.userBacked;
    },
    get countBytes() {
      return iter.countBytes;
    },
    advance: (bytes) => iter.advance(bytes),
    revert: (bytes) => iter.revert(bytes),
  };
}

function faceOfPages(pages: PageArray): PatchPages {
  return {
    get offsetBytes() {
      return pages.offsetBytes;
    },
    get lengthBytes() {
      return pages.lengthBytes;
    },
    get pageCount() {
      return pages.pageCount;
    },
    forEachRunAfter: (keptBytes, visit) => pages.forEachRunAfter(keptBytes, visit),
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

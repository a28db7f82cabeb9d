import type { Bio } from "../model/bio/bio.js";
import { forEachBvec, forEachFolio, forEachSegment } from "../model/bio/walk.js";
import { extractPages, type PageArray } from "../model/iter/extraction.js";
import type { IovIter } from "../model/iter/iov-iter.js";
import type { Kiocb } from "../model/kiocb.js";
import { getPages, pinUserPages, putPages } from "../model/mm/holds.js";
import { BASE_STEPS, type PipelineSteps } from "../model/steps.js";
import type { PatchBio, PatchIo, PatchIter, PatchPages, Steps } from "./patch-api.js";

const INSPECT = Symbol.for("nodejs.util.inspect.custom");

/** Shows a model's objects of one kind to patches. Each keeps one face, so that patches can compare them. */
class Faces<Inner extends object, Face extends object> {
  private readonly faces = new WeakMap<Inner, Face>();
  private readonly inners = new WeakMap<Face, Inner>();
  /** Step after step gets the same objects. */
  private latest: { inner: Inner; face: Face } | null = null;

  constructor(
    private readonly name: string,
    private readonly create: (inner: Inner) => Face,
  ) {}

  show(inner: Inner): Face {
    if (inner === this.latest?.inner) return this.latest.face;
    let face = this.faces.get(inner);
    if (face === undefined) {
      face = finished(this.create(inner));
      this.faces.set(inner, face);
      this.inners.set(face, inner);
    }
    this.latest = { inner, face };
    return face;
  }

  inner(face: Face): Inner {
    const inner = this.inners.get(face);
    if (inner === undefined) throw new TypeError(`expected the ${this.name} that a step was given`);
    return inner;
  }
}

function finished<Face extends object>(face: Face): Face {
  const members = Object.entries(Object.getOwnPropertyDescriptors(face));
  // The model would never call a method that a patch put here, so trying must fail and not pass for a tested change.
  for (const [name, { get }] of members) if (!get) Object.defineProperty(face, name, { writable: false });
  // console.log would show [Getter] for every value.
  const values = (): object =>
    Object.fromEntries(members.flatMap(([name, { get }]) => (get && name !== "steps" ? [[name, get.call(face)]] : [])));
  return Object.defineProperty(face, INSPECT, { value: values });
}

/** Stands between the model and its patches. They get the members in patch-api.ts, and never the model's own objects. */
export class PatchAdapter {
  /** The steps in force. At first they are the model's own. */
  steps: Steps = Object.freeze(this.forPatches(BASE_STEPS));

  private readonly ios = new Faces<Kiocb, PatchIo>("io", (io) => this.faceOfIo(io));
  private readonly bios = new Faces<Bio, PatchBio>("bio", (bio) => this.faceOfBio(bio));
  private readonly iters = new Faces<IovIter, PatchIter>("iter", faceOfIter);
  /** The model only reads a page array, through these same members, so one never has to be turned back. */
  private readonly pages = new Faces<PageArray, PatchPages>("pages", faceOfPages);

  /** The steps in force, for the model to call. */
  forModel(): PipelineSteps {
    const { steps, ios, bios, iters, pages } = this;
    return {
      fillBio: (io, bio, iter) => steps.fillBio(ios.show(io), bios.show(bio), iters.show(iter)),
      fillRound: (io, bio, iter) => steps.fillRound(ios.show(io), bios.show(bio), iters.show(iter)),
      trimRound: (io, bio, iter, array, bytes) =>
        steps.trimRound(ios.show(io), bios.show(bio), iters.show(iter), pages.show(array), bytes),
      refuseAppend: (io, bio, iter, array, bytes) =>
        steps.refuseAppend(ios.show(io), bios.show(bio), iters.show(iter), pages.show(array), bytes),
      samePageMerged: (io, bio, pfn) => steps.samePageMerged(ios.show(io), bios.show(bio), pfn),
      rollBack: (io, bio, iter, start) => steps.rollBack(ios.show(io), bios.show(bio), iters.show(iter), start),
      alignDown: (io, bio, iter, bytes) => steps.alignDown(ios.show(io), bios.show(bio), iters.show(iter), bytes),
      abandonBio: (io, bio) => steps.abandonBio(ios.show(io), bios.show(bio)),
      releasePages: (io, bio) => steps.releasePages(ios.show(io), bios.show(bio)),
      recordStatus: (io, bio, isLast) => steps.recordStatus(ios.show(io), bios.show(bio), isLast),
      endClone: (io, clone) => steps.endClone(ios.show(io), bios.show(clone)),
      plugCandidate: steps.plugCandidate,
    };
  }

  private forPatches(steps: PipelineSteps): Steps {
    const kiocb = (io: PatchIo): Kiocb => this.ios.inner(io);
    const own = (bio: PatchBio): Bio => this.bios.inner(bio);
    const iov = (iter: PatchIter): IovIter => this.iters.inner(iter);
    return {
      fillBio: (io, bio, iter) => steps.fillBio(kiocb(io), own(bio), iov(iter)),
      fillRound: (io, bio, iter) => steps.fillRound(kiocb(io), own(bio), iov(iter)),
      trimRound: (io, bio, iter, pages, bytes) => steps.trimRound(kiocb(io), own(bio), iov(iter), pages, bytes),
      refuseAppend: (io, bio, iter, pages, bytes) => steps.refuseAppend(kiocb(io), own(bio), iov(iter), pages, bytes),
      samePageMerged: (io, bio, pfn) => steps.samePageMerged(kiocb(io), own(bio), pfn),
      rollBack: (io, bio, iter, start) => steps.rollBack(kiocb(io), own(bio), iov(iter), start),
      alignDown: (io, bio, iter, bytes) => steps.alignDown(kiocb(io), own(bio), iov(iter), bytes),
      abandonBio: (io, bio) => steps.abandonBio(kiocb(io), own(bio)),
      releasePages: (io, bio) => steps.releasePages(kiocb(io), own(bio)),
      recordStatus: (io, bio, isLast) => steps.recordStatus(kiocb(io), own(bio), isLast),
      endClone: (io, clone) => steps.endClone(kiocb(io), own(clone)),
      plugCandidate: steps.plugCandidate,
    };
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
        if (hold !== "none") checkPages(pfn, pages, site);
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
        bio.cleanup = cleanup;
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
      tryMerge: (pfn, offsetBytes, lengthBytes) => bio.tryMerge(pfn, offsetBytes, lengthBytes),
      add: (pfn, offsetBytes, lengthBytes) => bio.add(pfn, offsetBytes, lengthBytes),
      addPage: (pfn, offsetBytes, lengthBytes) => bio.addPage(pfn, offsetBytes, lengthBytes),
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

function checkPages(pfn: number, pages: number, site: string): void {
  const counted = Number.isInteger(pages) && pages >= 0 && pages <= 2 ** 20;
  if (!(Number.isSafeInteger(pfn) && counted && typeof site === "string"))
    throw new RangeError(`expected a frame number, a page count and a site, but got ${pfn}, ${pages} and ${site}`);
}

import { EAGAIN, EINVAL } from "../../base/errno.js";
import { BIO_FLAGS, BIO_ZEROES } from "../../workload/flags.js";
import type { Kiocb } from "../kiocb.js";
import { BIO_MAX_VECS, type Bio } from "./bio.js";

/** A bio's bvec array comes from the smallest of these that is large enough. */
const SLAB_VECS = [4, 16, 64, 128, BIO_MAX_VECS];

/** No other piece of memory ends where this frame starts. */
const ZERO_PFN = 0;

/** bio_alloc, or bio_init on the simple path, where the slots are exactly those asked for. */
export function allocateBio(io: Kiocb, wantedVecs: number, startBytes: number): Bio {
  const { kernel, bios, events } = io.task;
  let maxVecs = wantedVecs;
  if (kernel.slots === "slab-sizes" && io.path !== "simple" && wantedVecs > 0) {
    let slab = 0;
    while (SLAB_VECS[slab] < wantedVecs) slab++;
    maxVecs = SLAB_VECS[slab];
  }
  const bio = bios.take();
  bio.init(io, io.op, maxVecs);
  bio.flags = io.call.flags & BIO_FLAGS;
  bio.startBytes = startBytes;
  io.firstBio ??= bio;
  events.bioAllocated(io, bio);
  return bio;
}

function send(io: Kiocb, bio: Bio): void {
  io.references++;
  io.task.events.bioSubmitted(bio);
  io.device.submit(bio);
}

/** submit_bio. */
export function submitBio(io: Kiocb, bio: Bio): void {
  bio.placeBytes = io.sizeBytes;
  io.sizeBytes += bio.sizeBytes;
  send(io, bio);
}

/** iomap_dio_zero. */
export function submitZeroes(io: Kiocb, startBytes: number, lengthBytes: number): void {
  const bio = io.task.bios.take();
  bio.init(io, "write", 1);
  bio.flags = BIO_ZEROES;
  bio.startBytes = startBytes;
  bio.vecs.push(ZERO_PFN, 0, lengthBytes);
  bio.sizeBytes = lengthBytes;
  io.task.events.fileEvent(io, "zeroed");
  send(io, bio);
}

/** Fails a bio without sending it. */
export function refuseBio(bio: Bio, reason: "would-block" | "address" | "unsplittable"): void {
  const io = bio.owner;
  io.takeExit(reason === "would-block" ? "nowait-split" : "bio-refused");
  io.rule ??= reason === "would-block" ? "would_block" : reason;
  endBio(bio, reason === "would-block" ? EAGAIN : EINVAL);
}

/** bio_endio. The owner hears of it once the bio and all its clones have ended; the first error wins. */
export function endBio(bio: Bio, status: number): void {
  if (bio.status === 0) bio.status = status;
  if (--bio.remaining > 0) return;
  const io = bio.owner;
  const { steps, events } = io.task;
  if (bio.remaining < 0) events.freedBioUsed(io, "bio_put", "bio_endio was called on a bio that had completed");
  if (bio.parent !== null) {
    steps.endClone(io, bio);
    bio.freed = "bio";
    endBio(bio.parent, bio.status);
    return;
  }
  // bi_end_io: a read into user memory dirties its pages, and only then are they released.
  steps.recordStatus(io, bio, --io.references === 0);
  if (io.op === "read" && io.iter.userBacked) events.dirtied(io, bio.vecs);
  steps.releasePages(io, bio);
  // The first bio holds the state that all share, so it lasts as long as the I/O.
  if (bio !== io.firstBio) bio.freed = "bio";
}

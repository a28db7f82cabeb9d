import { EAGAIN, EFAULT, EOPNOTSUPP } from "../../base/errno.js";
import { remainder, roundUp } from "../../base/units.js";
import type { Call } from "../../workload/call.js";
import { REQ_FUA } from "../../workload/flags.js";
import { fillOrAbandon, noProgress, vecsToAllocate } from "../bio/fill.js";
import { allocateBio, submitBio, submitZeroes } from "../bio/lifecycle.js";
import { declarePlace } from "../devices/place-shape.js";
import { mayFail } from "../faults.js";
import { copyableBytes } from "../iter/copy.js";
import type { Kiocb } from "../kiocb.js";
import type { QueueLimits } from "../queue/limits.js";
import type { Shape } from "../shape/shape.js";
import { rejectsMisaligned } from "./alignment.js";
import type { FileSystem, Turn } from "./file-system.js";
import type { Inode } from "./inode.js";
import type { Stretch, Target } from "./target.js";

const READS_TURN: Turn = { mayBlock: false, waitsForOthers: false, waitsForItself: false };

/** A file whose direct I/O goes through iomap. */
export class IomapFile implements Target {
  readonly kind = "file";
  /** i_dio_count. */
  private iosInFlight = 0;

  /** `onChange` hears when a write has changed the inode. */
  constructor(
    readonly inode: Inode,
    private readonly fileSystem: FileSystem,
    readonly deviceNumber: number,
    private readonly onChange: (inode: Inode) => void,
  ) {}

  get sizeBytes(): number {
    return this.inode.sizeBytes;
  }

  mapAt(offsetBytes: number, wantedBytes: number): Stretch {
    return this.inode.mapAt(offsetBytes, wantedBytes);
  }

  submit(io: Kiocb): void {
    const { iter, call, task } = io;
    io.path = "iomap";
    if (io.op === "read") io.roomBytes = this.sizeBytes - call.offsetBytes;
    if (iter.countBytes === 0 || io.roomBytes <= 0) return;
    if (io.op === "append") {
      io.fail(EOPNOTSUPP, "no_zone_append");
      return;
    }
    const turn = io.op === "read" ? READS_TURN : this.fileSystem.turnOf(io, this.inode);
    if (turn === null) return;
    if (turn.mayBlock && io.nowait) {
      task.events.fileEvent(io, "would_block");
      io.error = EAGAIN;
      return;
    }
    if (turn.waitsForOthers && this.iosInFlight > 0) {
      task.events.fileEvent(io, "waited_for_others");
      task.wait();
    }
    if (turn.zeroesOldEnd && call.offsetBytes > this.sizeBytes && remainder(this.sizeBytes, this.inode.blockBytes) > 0)
      task.events.fileEvent(io, "old_end_zeroed");
    this.transfer(io);
    if (turn.waitsForItself && !io.isSync && io.references > 0) {
      task.events.fileEvent(io, "waited_for_itself");
      task.wait();
    }
  }

  /** The file systems tell apart an I/O that ends before the file does, with it and after it, and one within a block. */
  declare(shape: Shape, { op, offsetBytes, lengthBytes }: Call, device: QueueLimits): void {
    const { inode, sizeBytes } = this;
    const endBytes = offsetBytes + lengthBytes;
    if (op === "write" && !inode.hasWritten(offsetBytes, lengthBytes)) shape.refuse("changed-file");
    shape.add("end", Math.max(0, Math.min(lengthBytes + 1, sizeBytes - offsetBytes)));
    shape.add("file-block", remainder(offsetBytes, inode.blockBytes));
    // A write that ends the file may zero the rest of its last block.
    const reachBytes = op === "write" && endBytes === sizeBytes ? roundUp(endBytes, inode.blockBytes) : endBytes;
    for (let atBytes = offsetBytes; atBytes < endBytes && shape.isWhole; ) {
      const { state, lengthBytes: stretchBytes, deviceOffsetBytes } = this.mapAt(atBytes, endBytes - atBytes);
      const pieceBytes = atBytes + stretchBytes < endBytes ? stretchBytes : reachBytes - atBytes;
      shape.add("extents", state === "written" ? pieceBytes : -pieceBytes);
      if (state === "written") declarePlace(shape, device, this.deviceNumber, deviceOffsetBytes, pieceBytes);
      atBytes += pieceBytes;
    }
  }

  /** iomap_dio_rw. Any bad page fails the whole call. */
  private transfer(io: Kiocb): void {
    const { iter, task } = io;
    if (mayFail(io, "iomap-alloc-failed")) return;
    task.plug.start();
    // A bio that has failed already, as a refused one has, ends the I/O too.
    while (iter.countBytes > 0 && io.error === 0 && io.status === 0) this.transferStretch(io);
    task.plug.finish();
    io.sizeBytes = Math.min(io.sizeBytes, io.roomBytes);
    this.iosInFlight++;
    if (io.references === 0) this.complete(io);
    else task.afterWait(this, io);
  }

  /** iomap_dio_complete. */
  complete({ op, call, result }: Kiocb): void {
    this.iosInFlight--;
    if (op === "write" && result > 0 && this.inode.noteWrite(call.offsetBytes, result)) this.onChange(this.inode);
  }

  /** One turn of the iomap_iter loop. */
  private transferStretch(io: Kiocb): void {
    const { iter } = io;
    const { events } = io.task;
    const offsetBytes = io.call.offsetBytes + io.sizeBytes;
    const stretch = this.mapAt(offsetBytes, iter.countBytes);
    const { state } = stretch;
    let pieceBytes = Math.min(stretch.lengthBytes, iter.countBytes);
    if (state !== "written") {
      if (io.op === "read") {
        readZeroes(io, pieceBytes);
        return;
      }
      const intoBlockBytes = remainder(offsetBytes, this.inode.blockBytes);
      pieceBytes = Math.min(pieceBytes, this.fileSystem.maxMappedBytes[state] - intoBlockBytes);
    }
    if (rejectsMisaligned(io, offsetBytes, pieceBytes)) return;
    if (state !== "written") events.fileEvent(io, state === "hole" ? "allocated" : "unwritten");
    this.submitPiece(io, stretch, pieceBytes);
  }

  /**
   * iomap_dio_bio_iter. If a fill fails after bios were sent, it returns their bytes and not the error, so it is called
   * again for the rest, and that fill is tried a second time.
   */
  private submitPiece(io: Kiocb, { state, deviceOffsetBytes }: Stretch, pieceBytes: number): void {
    const { iter, call } = io;
    const { blockBytes, sizeBytes } = this.inode;
    const beyondBytes = iter.countBytes - pieceBytes;
    const earlierBytes = io.sizeBytes;
    const isNew = state !== "written";
    // A write that changes metadata, or whose disk has no FUA, is made durable by a flush afterwards.
    const keepsFua = io.device.limits.takesFua && !isNew && call.offsetBytes + call.lengthBytes <= sizeBytes;
    const headBytes = isNew ? remainder(call.offsetBytes + earlierBytes, blockBytes) : 0;
    if (headBytes > 0) submitZeroes(io, deviceOffsetBytes - headBytes, headBytes);

    let error = 0;
    iter.truncate(pieceBytes);
    while (iter.countBytes > 0 && error === 0 && io.status === 0) {
      const beforeBytes = iter.countBytes;
      const bio = allocateBio(io, vecsToAllocate(io), deviceOffsetBytes + io.sizeBytes - earlierBytes);
      if (!keepsFua) bio.flags &= ~REQ_FUA;
      error = fillOrAbandon(io, bio, "iomap-fill-failed");
      if (error === 0 && iter.countBytes >= beforeBytes) throw noProgress("fillBio");
      if (error === 0) submitBio(io, bio);
    }
    iter.reexpand(iter.countBytes + beyondBytes);
    if (io.sizeBytes === earlierBytes) io.error = error;

    const endBytes = call.offsetBytes + io.sizeBytes;
    const endsFile = io.op === "write" && endBytes >= sizeBytes && io.task.kernel.tailZeroing !== "new-blocks";
    const usedBytes = isNew || endsFile ? remainder(endBytes, blockBytes) : 0;
    if (usedBytes > 0 && io.status === 0)
      submitZeroes(io, deviceOffsetBytes + io.sizeBytes - earlierBytes, blockBytes - usedBytes);
  }
}

/** iomap_dio_hole_iter: no bio, no pin and no check of alignment. */
function readZeroes(io: Kiocb, wantedBytes: number): void {
  const zeroedBytes = copyableBytes(io, wantedBytes);
  if (zeroedBytes === 0) {
    if (io.task.kernel.holeFault === "EFAULT") io.fail(EFAULT, "bad_page");
    else {
      // The read ends here, as it would at the end of the file.
      io.roomBytes = Math.min(io.roomBytes, io.sizeBytes);
      io.iter.truncate(0);
    }
    return;
  }
  // The buffer is cleared past the file's end too, which is no hole to speak of.
  if (io.sizeBytes < io.roomBytes) io.task.events.fileEvent(io, "hole_read");
  io.iter.advance(zeroedBytes);
  io.copy(zeroedBytes);
}

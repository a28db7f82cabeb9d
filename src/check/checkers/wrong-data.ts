import { PAGE_BYTES, pagesSpanned } from "../../base/units.js";
import type { Bio } from "../../model/bio/bio.js";
import { continues } from "../../model/bio/bvec.js";
import { carriesData, forEachPieceOf } from "../../model/bio/walk.js";
import type { Listener, Seen } from "../../model/events.js";
import { FILL_SITE } from "../../model/iter/extraction.js";
import type { Kiocb } from "../../model/kiocb.js";
import { PageRuns } from "../../model/mm/page-runs.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

/**
 * Memory as frame, offset and length in turn, with adjacent pieces joined, so that equal memory compares equal.
 * An object for each, as BadRequest has, makes the sweep about a fifth slower.
 */
class Memory {
  readonly numbers: number[] = [];

  readonly add = (pfn: number, offsetBytes: number, lengthBytes: number): void => {
    const { numbers } = this;
    const at = numbers.length - 3;
    if (at >= 0 && continues(numbers[at], numbers[at + 1] + numbers[at + 2], pfn, offsetBytes))
      numbers[at + 2] += lengthBytes;
    else if (lengthBytes > 0) numbers.push(pfn, offsetBytes, lengthBytes);
  };
}

/** A bio carries exactly the bytes of the caller's buffers that belong at its place in the file. */
export class WrongData implements Listener {
  /** By the I/O's index. After a drift that IteratorDrift reports, every later bio is wrong too. */
  private readonly drifted: boolean[] = [];
  private readonly runs = new PageRuns();

  constructor(private readonly context: CheckContext) {}

  ioStarted({ index }: Seen<Kiocb>): void {
    this.drifted[index] = false;
  }

  bioFilled(io: Seen<Kiocb>, bio: Seen<Bio>, iteratorMovedBytes: number): void {
    if (iteratorMovedBytes !== bio.vecs.totalBytes) this.drifted[io.index] = true;
  }

  bioSubmitted(bio: Seen<Bio>): void {
    const { owner: io } = bio;
    if (this.drifted[io.index] || !carriesData(bio)) return;
    const fromBytes = bio.placeBytes;
    const carried = new Memory();
    forEachPieceOf(bio, carried.add);
    const { numbers } = this.memoryOf(io, fromBytes, bio.sizeBytes);
    if (numbers.length === carried.numbers.length && numbers.every((number, at) => number === carried.numbers[at]))
      return;
    const detail = `a bio's bvecs are not bytes ${fromBytes} to ${io.sizeBytes - 1} of the caller's buffers`;
    this.context.report(io, violation("iterator-drift", FILL_SITE, io.exit, detail));
  }

  private memoryOf({ iter }: Seen<Kiocb>, fromBytes: number, wantedBytes: number): Memory {
    const { pfns, offsetsBytes, lengthsBytes, count } = iter.vecs;
    const memory = new Memory();
    for (let index = 0, skipBytes = fromBytes, leftBytes = wantedBytes; index < count && leftBytes > 0; index++) {
      const lengthBytes = Math.min(lengthsBytes[index] - skipBytes, leftBytes);
      if (lengthBytes > 0) {
        const startBytes = offsetsBytes[index] + skipBytes;
        const page = pfns[index] + Math.floor(startBytes / PAGE_BYTES);
        if (iter.userBacked) this.addUserMemory(memory, page, startBytes % PAGE_BYTES, lengthBytes);
        else memory.add(page, startBytes % PAGE_BYTES, lengthBytes);
        leftBytes -= lengthBytes;
      }
      skipBytes = Math.max(0, skipBytes - lengthsBytes[index]);
    }
    return memory;
  }

  private addUserMemory(memory: Memory, vpn: number, firstOffsetBytes: number, bufferBytes: number): void {
    const { runs } = this;
    runs.clear();
    this.context.frames.resolve(vpn, pagesSpanned(firstOffsetBytes, bufferBytes), false, runs);
    for (
      let run = 0, offsetBytes = firstOffsetBytes, leftBytes = bufferBytes;
      run < runs.count;
      run++, offsetBytes = 0
    ) {
      const lengthBytes = Math.min(leftBytes, runs.pages[run] * PAGE_BYTES - offsetBytes);
      memory.add(runs.pfns[run], offsetBytes, lengthBytes);
      leftBytes -= lengthBytes;
    }
  }
}

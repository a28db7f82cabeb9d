import type { Source } from "./source.js";

/** The unread bytes of a binary source. A reader takes whole records and asks for more when it runs short. */
export class RecordWindow {
  private buffer = Buffer.allocUnsafe(0);
  view = new DataView(this.buffer.buffer, 0, 0);
  at = 0;
  end = 0;

  constructor(private readonly source: Source) {}

  get availableBytes(): number {
    return this.end - this.at;
  }

  /** Reads until `neededBytes` are there. False if the source ends first. */
  async fill(neededBytes: number): Promise<boolean> {
    while (this.availableBytes < neededBytes) {
      const { done, value } = await this.source.chunks.next();
      if (done) return false;
      const keptBytes = this.availableBytes;
      const target =
        keptBytes + value.length > this.buffer.length
          ? Buffer.allocUnsafeSlow(keptBytes + value.length + 4096)
          : this.buffer;
      this.buffer.copy(target, 0, this.at, this.end);
      value.copy(target, keptBytes);
      this.buffer = target;
      this.view = new DataView(target.buffer, target.byteOffset, target.length);
      this.at = 0;
      this.end = keptBytes + value.length;
    }
    return true;
  }

  /** A 64-bit number at `offset` in the current record, exact up to 2^53. */
  uint64(offset: number, littleEndian: boolean): number {
    const high = this.view.getUint32(this.at + offset + (littleEndian ? 4 : 0), littleEndian);
    return high * 4294967296 + this.view.getUint32(this.at + offset + (littleEndian ? 0 : 4), littleEndian);
  }
}

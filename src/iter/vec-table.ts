import { doubledFloats, doubledInts, INITIAL_ENTRIES, SHRINK_ABOVE } from "../base/growth.js";

/**
 * An array of (page, offset in it, length). With frame numbers it is a bio_vec array; with virtual page numbers,
 * an iovec array. Only the page number can pass 2^31.
 */
export class VecTable {
  pages = new Float64Array(INITIAL_ENTRIES);
  offsetsBytes = new Int32Array(INITIAL_ENTRIES);
  lengthsBytes = new Int32Array(INITIAL_ENTRIES);
  count = 0;

  /** Makes room for `more` entries, so that a loop can fill the arrays directly. */
  reserve(more: number): void {
    while (this.count + more > this.pages.length) this.grow();
  }

  private grow(): void {
    this.pages = doubledFloats(this.pages);
    this.offsetsBytes = doubledInts(this.offsetsBytes);
    this.lengthsBytes = doubledInts(this.lengthsBytes);
  }

  push(page: number, offsetBytes: number, lengthBytes: number): void {
    this.reserve(1);
    this.pages[this.count] = page;
    this.offsetsBytes[this.count] = offsetBytes;
    this.lengthsBytes[this.count++] = lengthBytes;
  }

  totalBytes(): number {
    const { lengthsBytes, count } = this;
    let total = 0;
    for (let index = 0; index < count; index++) total += lengthsBytes[index];
    return total;
  }

  clear(): void {
    if (this.count > SHRINK_ABOVE) {
      this.pages = new Float64Array(INITIAL_ENTRIES);
      this.offsetsBytes = new Int32Array(INITIAL_ENTRIES);
      this.lengthsBytes = new Int32Array(INITIAL_ENTRIES);
    }
    this.count = 0;
  }
}

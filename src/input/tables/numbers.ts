/** A double holds integers of this many digits exactly. */
export const EXACT_DIGITS = 15;

const POWERS_OF_TEN = Float64Array.of(1, 10, 100, 1000);

/** Of four digits, the first in the lowest byte: they become two pairs, and the pairs one number. */
function numberOf(digits: number): number {
  const pairs = (Math.imul(digits, 10 * 0x100 + 1) >>> 8) & 0x00ff00ff;
  return Math.imul(pairs, 100 * 0x10000 + 1) >>> 16;
}

/** Reads decimal digits four at a time, which takes half as long as one by one. */
export class NumberScanner {
  value = 0.5;

  /** Returns where the digits end. Three more bytes must follow the first non-digit. */
  scan(view: DataView, start: number): number {
    let value = 0;
    for (let at = start; ; at += 4) {
      const digits = view.getInt32(at, true) ^ 0x30303030;
      // Any byte over 9 gets its top bit. One that carries into the next already has it.
      const others = ((digits + 0x76767676) | digits) & 0x80808080;
      if (others === 0) {
        value = value * 10000 + numberOf(digits);
        continue;
      }
      const count = (31 - Math.clz32(others & -others)) >> 3;
      // In two steps, since a shift by 32 does nothing.
      this.value = value * POWERS_OF_TEN[count] + numberOf((digits << 8) << (24 - 8 * count));
      return at + count;
    }
  }
}

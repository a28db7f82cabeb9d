export const PAGE_BYTES = 4096;
export const SECTOR_BYTES = 512;
export const KIB = 1024;
export const MIB = 1048576;
export const GIB = 1073741824;

/** `value % unit` for values past 2^32, without the slow floating-point remainder. */
export function remainder(value: number, unit: number): number {
  return value - Math.floor(value / unit) * unit;
}

export function roundDown(value: number, unit: number): number {
  return Math.floor(value / unit) * unit;
}

export function roundUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}

/** Pages touched by a piece that starts `offsetBytes` into its first page. One I/O is under 2^31 bytes, so shifts are safe. */
export function pagesSpanned(offsetBytes: number, lengthBytes: number): number {
  return lengthBytes <= 0 ? 0 : ((offsetBytes + lengthBytes - 1) >>> 12) - (offsetBytes >>> 12) + 1;
}

export function isPowerOfTwo(value: number): boolean {
  return value >= 1 && 2 ** Math.round(Math.log2(value)) === value;
}

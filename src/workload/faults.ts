/** The kinds of place where an I/O can be made to fail. */
export type FaultKind = "page" | "device" | "alloc";

/** In `Faults.pieces`: the I/O's last piece. */
export const LAST_PIECE = -1;

/** Each request completes as soon as it starts, before the rest of the I/O is sent. */
export const AT_ONCE = "at-once";

/** The faults to inject into one I/O: the fault column of its row. */
export interface Faults {
  readonly alloc: boolean;
  /** The page that cannot be pinned. */
  readonly page: number | null;
  /** The pieces that the device fails. */
  readonly pieces: readonly number[];
  /** The pieces whose requests complete first, in this order. null: they complete as they started. */
  readonly order: readonly number[] | typeof AT_ONCE | null;
}

export const NO_FAULTS: Faults = { alloc: false, page: null, pieces: [], order: null };

export function singleFault(kind: FaultKind, index: number): Faults {
  if (kind === "alloc") return { ...NO_FAULTS, alloc: true };
  return kind === "page" ? { ...NO_FAULTS, page: index } : { ...NO_FAULTS, pieces: [index] };
}

/** A completion order alone fails nothing. */
export function failsAnything(faults: Faults): boolean {
  return faults !== NO_FAULTS && (faults.alloc || faults.page !== null || faults.pieces.length > 0);
}

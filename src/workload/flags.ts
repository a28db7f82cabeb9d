// The bits of a row's and a bio's `flags`. Fingerprints in saved stats depend on a row's bits, so they never change.
export const REQ_FUA = 1;
export const REQ_PREFLUSH = 2;
/** The caller holds a plug, however few I/Os it submits. */
export const CALLER_PLUGGED = 16;
export const CALLER_NOWAIT = 128;

// Only on a bio.
export const REQ_NOMERGE = 4;
export const REQ_NOWAIT = 8;
/** The bio carries the kernel's zero page, and none of the caller's bytes. */
export const BIO_ZEROES = 32;

/** Marks the first row of each system call, in a batch that joins several. No trace has this flag. */
export const NEW_CALL = 1024;

interface IoFlag {
  bit: number;
  /** The preadv2 flags that set this flag, with their values. `rwfOf` uses the first. */
  rwf?: Readonly<Record<string, number>>;
  /** A read ignores the `rwf` flags. */
  isForWrites?: true;
  /** The flag is copied to the row's bios. */
  reachesBio?: true;
  /** The flag is passed to a booted kernel. The report names the flags that were not. */
  isIssuedInGuest?: true;
}

/** Keyed by the names in `io_flags`. This table drives every reader, the recorder, the bios and a booted kernel's calls. */
const IO_FLAGS: Readonly<Record<string, IoFlag>> = {
  fua: { bit: REQ_FUA, rwf: { RWF_DSYNC: 2, RWF_SYNC: 4 }, isForWrites: true, reachesBio: true, isIssuedInGuest: true },
  preflush: { bit: REQ_PREFLUSH, reachesBio: true },
  plugged: { bit: CALLER_PLUGGED },
  // These three change no count. An append's row has the offset at which it landed.
  append: { bit: 64, rwf: { RWF_APPEND: 16 }, isForWrites: true },
  nowait: { bit: CALLER_NOWAIT, rwf: { RWF_NOWAIT: 8 } },
  hipri: { bit: 256, rwf: { RWF_HIPRI: 1 } },
};

const ALL = Object.values(IO_FLAGS);
const maskOf = (flags: readonly IoFlag[]): number => flags.reduce((mask, { bit }) => mask | bit, 0);

export const FLAG_NAMES = Object.keys(IO_FLAGS);
export const BIO_FLAGS = maskOf(ALL.filter(({ reachesBio }) => reachesBio));
export const ISSUED_FLAGS = maskOf(ALL.filter(({ isIssuedInGuest }) => isIssuedInGuest));
const WRITE_FLAGS = maskOf(ALL.filter(({ isForWrites }) => isForWrites));

/** The RWF_ flags that are known, with their values. */
export const RWF: Readonly<Record<string, number>> = Object.assign({}, ...ALL.map(({ rwf }) => rwf));

/** Each RWF_ value, with the bit that it sets in a row. */
const RWF_BITS = ALL.flatMap(({ bit, rwf = {} }) => Object.values(rwf).map((value) => ({ value, bit })));

export const flagNamed = (name: string): number => IO_FLAGS[name].bit;

export function flagNames(flags: number): string[] {
  return FLAG_NAMES.filter((name) => flags & IO_FLAGS[name].bit);
}

/** The flags of a row whose call had these RWF_ bits. */
export function flagsOfRwf(rwfBits: number, isWrite: boolean): number {
  let flags = 0;
  for (const { value, bit } of RWF_BITS) if (rwfBits & value) flags |= bit;
  return isWrite ? flags : flags & ~WRITE_FLAGS;
}

/** The RWF_ bits that ask for these flags. */
export function rwfOf(flags: number): number {
  return ALL.reduce((bits, { bit, rwf = {} }) => (flags & bit ? bits | (Object.values(rwf)[0] ?? 0) : bits), 0);
}

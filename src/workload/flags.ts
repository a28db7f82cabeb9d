// The bits of `flags`. A row hands the first two on to its bios.
export const REQ_FUA = 1;
export const REQ_PREFLUSH = 2;
export const REQ_NOMERGE = 4;
export const REQ_NOWAIT = 8;
/** Only on a bio: it carries the kernel's zero page, and none of the caller's bytes. */
export const BIO_ZEROES = 32;

/** Only on a row: the caller holds a plug, however few I/Os it submits. */
export const CALLER_PLUGGED = 16;
/** Only on a row, as the program gave them. They change no count: an append's row has the offset at which it landed. */
export const CALLER_APPENDS = 64;
export const CALLER_NOWAIT = 128;
export const CALLER_HIPRI = 256;
/** Only on a captured row, for a busy disk: its requests wait as long as they did. And in a batch of several calls, it begins one. */
export const WAITS_AS_CAPTURED = 512;
export const NEW_CALL = 1024;

// docs/architecture.md lists what these mean. The names cost nothing at run time: tests leave out each in turn, and
// must then see a wrong result.

/** What the outcome of a batch depends on. */
export const SHAPE_PARTS = [
  "call",
  "flags",
  "length",
  "buffer",
  "frames",
  "segment-edge",
  "neighbours-in-memory",
  "same-target",
  "end",
  "file-block",
  "extents",
  "disk-block",
  "chunk-edge",
  "stack",
  "bad-sectors",
  "neighbours-on-disk",
] as const;

/** What the shape of a single I/O holds beside those: see single-io.ts. */
export const SINGLE_IO_PARTS = [
  "folio-start",
  "folio-end",
  "shared-folios",
  "real-runs",
  "real-segment-edge",
  "neighbouring-frames",
  "page-kind",
  "writable-pages",
  "old-end",
  "new-blocks",
] as const;

export type ShapePart = (typeof SHAPE_PARTS)[number] | (typeof SINGLE_IO_PARTS)[number];

/** Why a batch has no shape: it changes some state, or depends on more than its declared parts. */
export const OWN_STATES = [
  "memory-event",
  "registered-buffer",
  "fault",
  "short-read",
  "busy-disk",
  "real-frames",
  "recorded-file",
  "changed-file",
] as const;

export type OwnState = (typeof OWN_STATES)[number];

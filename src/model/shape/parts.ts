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
  "neighbours-on-disk",
] as const;

export type ShapePart = (typeof SHAPE_PARTS)[number];

/** What gives a batch a state or a position of its own, so that it has no shape. */
export const OWN_STATES = [
  "memory-event",
  "registered-buffer",
  "fault",
  "short-read",
  "busy-disk",
  "real-frames",
  "recorded-file",
  "changed-file",
  "bad-sector",
] as const;

export type OwnState = (typeof OWN_STATES)[number];

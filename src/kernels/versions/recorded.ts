import type { Feature } from "../../model/kernel.js";

// What the recordings of a version cover. docs/model.md has the table.

export const RECORDED_BASICS: readonly Feature[] = ["raw-device", "io_uring", "splice", "xfs"];

export const RECORDED_IN_FULL: readonly Feature[] = [
  ...RECORDED_BASICS,
  ...(["ext4", "holes", "unwritten", "partition", "linear", "striped", "raid0"] as const),
];

import type { Feature } from "../../model/kernel.js";

// The features that the reference runs of a version cover. docs/model.md has the table.

export const CHECKED_BASICS: readonly Feature[] = ["raw-device", "io_uring", "splice", "xfs"];

export const CHECKED_IN_FULL: readonly Feature[] = [
  ...CHECKED_BASICS,
  ...(["ext4", "holes", "unwritten", "partition", "linear", "striped", "raid0"] as const),
];

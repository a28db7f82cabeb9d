import type { TargetKind } from "./fs/target.js";
import type { Kernel } from "./kernel.js";

interface ExitPath {
  summary: string;
  /** Whether this kernel and target have the path at all. */
  exists(kernel: Kernel, target: TargetKind): boolean;
}

const always = (): boolean => true;
const onDevice = (_kernel: Kernel, target: TargetKind): boolean => target === "raw-device";
const onFile = (_kernel: Kernel, target: TargetKind): boolean => target === "file";
const undoes =
  (cause: "second-bio" | "split") =>
  (kernel: Kernel, target: TargetKind): boolean =>
    target === "raw-device" && kernel.ioUring.includes(cause);

/** The exit of pages that went down no error path. */
export const NORMAL_EXIT = "completion";

/** Every way out of the ordinary flow, where pages must be given back or handed on. */
export const EXIT_PATHS = {
  "same-page-merge": {
    summary: "two pieces of one page become one bvec, so one hold is extra",
    exists: (kernel) => kernel.pageAdding.mergesWithinPage,
  },
  trim: { summary: "a round's pages are trimmed to a whole block", exists: (kernel) => kernel.trim === "each-round" },
  "align-down": {
    summary: "the filled bio is trimmed to a whole block",
    exists: (kernel) => kernel.trim === "each-bio",
  },
  "append-refused": {
    summary: "a zone append meets a queue limit with pages still in hand",
    exists: (kernel, target) => target === "raw-device" && kernel.zoneAppend === "limited-while-adding",
  },
  "later-round-failed": {
    summary: "pinning fails after the bio has pages",
    exists: (kernel) => kernel.fill === "loop",
  },
  "simple-alloc-failed": { summary: "the simple path cannot allocate its bvec array", exists: onDevice },
  "simple-fill-failed": { summary: "the simple path frees a bio that it could not fill", exists: onDevice },
  "async-fill-failed": {
    summary: "the one-bio asynchronous path frees a bio that it could not fill",
    exists: (kernel, target) => target === "raw-device" && kernel.smallAsyncIo === "own-path",
  },
  "loop-fill-failed": {
    summary: "the multi-bio path (__blkdev_direct_IO) completes a bio that it could not fill",
    exists: onDevice,
  },
  "append-fill-failed": {
    summary: "a zone append frees a bio that it could not fill",
    exists: (kernel, target) => target === "raw-device" && kernel.zoneAppend !== "absent",
  },
  "iomap-alloc-failed": { summary: "iomap cannot allocate its state", exists: onFile },
  "iomap-fill-failed": { summary: "iomap frees a bio that it could not fill", exists: onFile },
  "nowait-second-bio": { summary: "io_uring's first try would need a second bio", exists: undoes("second-bio") },
  "nowait-split": {
    summary: "io_uring's first try would need a split, or have to wait for a tag",
    exists: undoes("split"),
  },
  "bio-refused": {
    summary: "the block layer fails a bio that it cannot send or split",
    exists: (kernel) => kernel.alignment !== "block-size",
  },
  "device-error": { summary: "the device fails a request", exists: always },
} satisfies Record<string, ExitPath>;

export type Exit = keyof typeof EXIT_PATHS;

export const ERROR_RULES = {
  offset: "the offset is not a multiple of the logical block size",
  length: "a length is not a multiple of the logical block size",
  address: "a buffer address is not aligned for DMA",
  bad_page: "a page of the buffer cannot be pinned",
  end_of_device: "the write starts at or past the end of the device",
  device: "the device failed a request",
  alloc: "an allocation failed",
  not_registered: "the buffer is not, or cannot be, registered with io_uring",
  no_zone_append: "this kernel or device has no zone append",
  unsplittable: "the bio breaks a limit and cannot be split",
  would_block:
    "a disk of the stack refused a piece of io_uring's first try while another was in flight, and this kernel does not try again",
  patch: "a patch returned the error",
  booted: "the booted kernel returned the error, and the model does not",
} as const;

/** The rule that made an I/O fail. */
export type ErrorRule = keyof typeof ERROR_RULES;

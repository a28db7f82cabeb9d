import type { FunctionNames, Kernel } from "../model/kernel.js";

/** The names in 4.17. A function that came later has its first name, and code with no function of its own has its caller's. */
export const FUNCTION_NAMES: FunctionNames = {
  importBuffer: "iov_iter_init",
  importIovecs: "import_iovec",
  importPipe: "iov_iter_bvec",
  importRegistered: "io_import_fixed",
  deviceEntry: "blkdev_direct_IO",
  fileEntry: "iomap_dio_rw",
  simplePath: "__blkdev_direct_IO_simple",
  asyncPath: "__blkdev_direct_IO_async",
  multiBioPath: "__blkdev_direct_IO",
  iomapPath: "iomap_dio_actor",
  appendPath: "zonefs_file_dio_append",
  fillBio: "bio_iov_iter_get_pages",
  fillRound: "bio_iov_iter_get_pages",
  takeUserPages: "get_user_pages_fast",
  takeKernelPages: "iov_iter_get_pages",
  mergePage: "__bio_try_merge_page",
  addPage: "bio_iov_iter_get_pages",
  addBvec: "bio_iov_iter_get_pages",
  addAppendPage: "bio_add_hw_page",
  alignDown: "bio_iov_iter_align_down",
  submitBio: "submit_bio",
  checkLimits: "blk_queue_split",
  split: "blk_bio_segment_split",
  plugMerge: "blk_attempt_plug_merge",
  schedulerMerge: "elv_attempt_insert_merge",
  startRequest: "blk_mq_start_request",
  endRequest: "blk_mq_end_request",
  endBio: "bio_endio",
  releasePages: "bi_end_io",
  pinRegistered: "io_sqe_buffer_register",
  coalesceRegistered: "io_sqe_buffer_register",
  unpinRegistered: "io_buffer_unmap",
  retryInWorker: "io_wq_submit_work",
  bufferedRead: "generic_file_buffered_read",
  bufferedWrite: "generic_perform_write",
  zeroBlock: "iomap_dio_zero",
  remapPartition: "blk_partition_remap",
  dmSplit: "__split_and_process_bio",
  raid0Split: "raid0_make_request",
};

/** Baselines match by site, so the model names its sites alike on every kernel. This is the job of each. */
const SITE_JOBS = new Map<string, keyof FunctionNames>([
  ["__bio_iov_iter_get_pages", "fillRound"],
  ["bio_iov_add_page", "addPage"],
  ["__bio_add_page", "addBvec"],
  ["bio_release_pages", "releasePages"],
  ["io_pin_pages", "pinRegistered"],
  ["io_try_coalesce_buffer", "coalesceRegistered"],
  ["io_buffer_unmap", "unpinRegistered"],
]);

/** What this kernel calls a site. */
export function ownName({ functions }: Kernel, site: string): string {
  const job = SITE_JOBS.get(site);
  return job ? functions[job] : site;
}

export function withOwnNames(kernel: Kernel, text: string): string {
  return text.replace(/\w+/g, (word) => ownName(kernel, word));
}

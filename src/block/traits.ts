/** How kernel versions differ below submit_bio. */
export interface BlockTraits {
  /** A bvec may span pages and is cut into segments. Otherwise it is one page, and pages are joined into segments. */
  multiPageBvecs: boolean;
  /** With `chunk_sectors` set, only the chunk edge caps a request. */
  chunkOverridesMaxSectors: boolean;
  /** The size cap is rounded to a physical block, not just a logical one. */
  capsAtPhysicalBlock: boolean;
  /** A bio of one bvec within one page is one segment, with no walk. */
  skipsWalkForOnePage: boolean;
  /** Where buffer addresses are checked, and against what. */
  alignment: "block-size" | "dma" | "dma-when-splitting";
  /** Which plugged requests of its queue a bio is tried against. */
  plugMerge: "all" | "newest" | "newest-else-oldest";
  plugMaxRequests: number;
  plugMaxRequestsSeveralQueues: number;
  /** Whose size flushes the plug. */
  plugSizeTest: "newest" | "oldest";
  zonedWritesBypassPlug: boolean;
}

/* Checks for a lost error: the bytes that an I/O returned must have been in a request, and on no bad block. */

static struct bad_block {
  dev_t disk;
  struct range bytes;
} bad_blocks[1 << 16];
static size_t bad_block_count;

/* The I/O in which the last check found a lost error. */
static struct io *lost_io;

static void add_bad_block(dev_t disk, struct range bytes) {
  require(bad_block_count < COUNT_OF(bad_blocks), "keep track of so many bad blocks");
  bad_blocks[bad_block_count++] = (struct bad_block){disk, bytes};
}

static bool has_bad_block(dev_t disk, struct range bytes) {
  for (struct bad_block *bad = bad_blocks; bad < bad_blocks + bad_block_count; bad++)
    if (bad->disk == disk && bad->bytes.start < bytes.end && bytes.start < bad->bytes.end) return true;
  return false;
}

/* The ISSUE events, sorted by their start. */
static struct event requests[COUNT_OF(events)];
static size_t request_count;

static int compare_starts(const void *a, const void *b) {
  uint64_t one = ((const struct event *)a)->bytes.start, other = ((const struct event *)b)->bytes.start;
  return (one > other) - (one < other);
}

/* How many of these bytes, from their start, were in requests of the I/O's direction. */
static uint64_t sent_bytes(const struct io *io, struct range bytes) {
  uint64_t reached = bytes.start;
  for (struct event *request = requests; request < requests + request_count && request->bytes.start <= reached;
       request++)
    if (request->disk == io->target->disk && request->is_write == io->is_write && request->bytes.end > reached)
      reached = request->bytes.end;
  return reached - bytes.start;
}

/* A kernel that falls back to buffered I/O needs no request for a page that was cached before the batch. */
static bool is_cached(const struct target *target, uint64_t offset) {
  unsigned char state = 0;
  void *page = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, target->fd, offset - offset % PAGE);
  if (page == MAP_FAILED) return false;
  mincore(page, PAGE, &state);
  munmap(page, PAGE);
  return state & 1;
}

/* Whether the I/O has to go to the extent's blocks. A write to a shared extent goes to new ones. */
static bool must_reach(const struct io *io, const struct fiemap_extent *extent) {
  uint32_t allowed = FIEMAP_EXTENT_LAST | FIEMAP_EXTENT_MERGED;
  allowed |= io->is_write ? FIEMAP_EXTENT_UNWRITTEN : FIEMAP_EXTENT_SHARED;
  return !(extent->fe_flags & ~allowed);
}

/* The extents are those from before the batch, so a write into a hole is not checked. */
static bool has_lost_error(const struct io *io) {
  const struct target *target = io->target;
  bool knows_requests = target->has_requests && has_all_events && !has_used_page_cache;
  for (uint32_t at = 0; at < target->extents->fm_mapped_extents; at++) {
    const struct fiemap_extent *extent = target->extents->fm_extents + at;
    struct range bytes = on_disk(target, extent, (struct range){io->offset, io->offset + io->result});
    if (bytes.start == bytes.end || !must_reach(io, extent)) continue;
    if (has_bad_block(target->disk, bytes)) return found[BAD_BLOCK_SUCCEEDED] = true;
    if (!knows_requests) continue;
    uint64_t sent = sent_bytes(io, bytes), offset = io->offset > extent->fe_logical ? io->offset : extent->fe_logical;
    if (sent < bytes.end - bytes.start && !is_cached(target, offset + sent)) return found[NEVER_SENT] = true;
  }
  return false;
}

static void check_results(void) {
  found[BAD_BLOCK_SUCCEEDED] = found[NEVER_SENT] = false;
  lost_io = NULL;
  request_count = 0;
  for (size_t at = 0; at < event_count; at++)
    if (events[at].type == ISSUE) requests[request_count++] = events[at];
  qsort(requests, request_count, sizeof *requests, compare_starts);
  for (struct io *io = ios; io < ios + io_count && !lost_io; io++)
    if (io->result > 0 && has_lost_error(io)) lost_io = io;
}

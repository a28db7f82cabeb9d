/* The extents under one I/O, for the extents cell. Querying each I/O catches truncation and buffered writes too. */
#include "recorder.h"
#include <linux/fiemap.h>
#include <linux/fs.h>

enum { EXTENTS_PER_CALL = 64, NR_CACHESTAT = 451 };
enum {
  PACKED = FIEMAP_EXTENT_ENCODED | FIEMAP_EXTENT_DATA_ENCRYPTED | FIEMAP_EXTENT_NOT_ALIGNED | FIEMAP_EXTENT_UNKNOWN
};

static void add_piece(struct text *cell, char state, u64 bytes, u64 device_offset) {
  append(cell, "%s%c%lu", cell->length ? " " : "", state, bytes);
  if (state != 'h') append(cell, "@%lu", device_offset);
}

/* cachestat needs Linux 6.5. Without it, assume that there are dirty pages. */
static bool may_be_dirty(int fd, u64 start, u64 end) {
  struct {
    u64 cached, dirty, being_written, evicted[2];
  } pages;
  return syscall(NR_CACHESTAT, fd, (u64[]){start, end - start}, &pages, 0) < 0 || pages.dirty + pages.being_written > 0;
}

/* Appends the extents from `at` to `end`. `are_new`: the range was a hole when the I/O began. */
static bool add_range(struct row *row, struct text *cell, u64 at, u64 end, bool are_new) {
  static union {
    struct fiemap map;
    char storage[sizeof(struct fiemap) + EXTENTS_PER_CALL * sizeof(struct fiemap_extent)];
  } query;
  struct fiemap *map = &query.map;
  for (u32 flags = 0, more = true; at < end && more;) {
    *map =
        (struct fiemap){.fm_start = at, .fm_length = end - at, .fm_flags = flags, .fm_extent_count = EXTENTS_PER_CALL};
    if (ioctl(row->fd, FS_IOC_FIEMAP, map) < 0) return false;
    more = map->fm_mapped_extents == EXTENTS_PER_CALL;
    for (u32 index = 0; index < map->fm_mapped_extents && at < end; index++) {
      const struct fiemap_extent *extent = &map->fm_extents[index];
      /* The I/O will first write back dirty pages, which allocates or converts their blocks. So sync and ask again. */
      if (!flags && !are_new &&
          (extent->fe_flags & FIEMAP_EXTENT_DELALLOC ||
           (extent->fe_flags & FIEMAP_EXTENT_UNWRITTEN && may_be_dirty(row->fd, at, end)))) {
        flags = FIEMAP_FLAG_SYNC;
        more = true;
        break;
      }
      if (extent->fe_flags & PACKED) send_note("unmodelled", "inline or compressed or encrypted extents");
      if (extent->fe_flags & FIEMAP_EXTENT_SHARED && row->op == WRITE)
        send_note("unmodelled", "copy on write of shared extents");
      u64 start = MAX(at, extent->fe_logical), stop = MIN(end, extent->fe_logical + extent->fe_length);
      if (start >= stop) continue;
      if (start > at) add_piece(cell, 'h', start - at, 0);
      char state = are_new ? 'n' : extent->fe_flags & FIEMAP_EXTENT_UNWRITTEN ? 'u' : 'w';
      add_piece(cell, state, stop - start, extent->fe_physical + start - extent->fe_logical);
      at = stop;
    }
  }
  if (at < end) add_piece(cell, 'h', end - at, 0);
  return true;
}

static u64 first_block(const struct row *row) { return row->offset / PAGE_BYTES * PAGE_BYTES; }

/* Returns whether the row's range has a hole. */
bool read_extents(struct row *row) {
  u64 end = (row->offset + row->length + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
  row->extents.length = 0;
  if (!add_range(row, &row->extents, first_block(row), end, false)) row->extents.length = 0;
  return row->extents.length > 0 && strchr(row->extents.bytes, 'h');
}

/* After a write, replaces the row's holes with the blocks that were allocated for them. */
void place_new_blocks(struct row *row) {
  if (row->extents.length == 0 || !strchr(row->extents.bytes, 'h')) return;
  struct text placed = {0};
  u64 at = first_block(row);
  for (char *piece = strtok(row->extents.bytes, " "); piece; piece = strtok(NULL, " ")) {
    u64 bytes = strtoull(piece + 1, NULL, 10);
    size_t before = placed.length;
    if (*piece != 'h' || !add_range(row, &placed, at, at + bytes, true)) {
      placed.length = before;
      append(&placed, "%s%s", before ? " " : "", piece);
    }
    at += bytes;
  }
  free(row->extents.bytes);
  row->extents = placed;
}

/* Matches completions to asynchronous requests. An entry with no row stands for a request that is not recorded. */
#include "recorder.h"

struct pending_entry {
  struct pending_entry *next;
  u64 key;
  struct row *row;
};

static struct pending_entry **bucket_of(struct pending *pending, u64 key) {
  return &pending->buckets[(key * 0x9e3779b97f4a7c15ull >> 40) % BUCKETS];
}

static bool is_awaited(const struct row *row) { return row && !row->skips_success_cqe; }

void pending_add(struct pending *pending, u64 key, struct row *row) {
  struct pending_entry **link = bucket_of(pending, key), *entry = xzalloc(sizeof *entry);
  *entry = (struct pending_entry){*link, key, row};
  *link = entry;
  pending->rows += is_awaited(row);
}

static struct row *take(struct pending *pending, struct pending_entry **link) {
  struct pending_entry *entry = *link;
  struct row *row = entry->row;
  *link = entry->next;
  free(entry);
  pending->rows -= is_awaited(row);
  return row;
}

/* A program may give many requests the same key. A result then goes to the oldest request with the best score. */
static int match_score(const struct row *row, int64_t result) {
  if (!row) return 1;
  u64 bits = row->offset;
  for (int at = 0; at < row->iov_count; at++) bits |= (u64)row->iov[at].iov_base | row->iov[at].iov_len;
  int64_t readable_bytes = row->op == READ && row->size >= 0 ? MAX(row->size - row->offset, 0) : INT64_MAX;
  int misalignment = (bits % 512 != 0) + (bits % PAGE_BYTES != 0);
  if (result == -EINVAL) return 2 * misalignment;
  return result == MIN((int64_t)row->length, readable_bytes) && is_awaited(row) ? 4 - misalignment : 0;
}

void pending_complete(struct pending *pending, u64 key, int64_t result) {
  struct pending_entry **best = NULL;
  for (struct pending_entry **link = bucket_of(pending, key); *link; link = &(*link)->next)
    if ((*link)->key == key && (!best || match_score((*link)->row, result) >= match_score((*best)->row, result)))
      best = link;
  struct row *row = best ? take(pending, best) : NULL;
  if (row) complete_row(row, result);
}

/*
 * Removes a request that the kernel did not accept. False if it has completed anyway. A NULL `row` means the newest
 * request with this key.
 */
bool pending_cancel(struct pending *pending, u64 key, const struct row *row) {
  for (struct pending_entry **link = bucket_of(pending, key); *link; link = &(*link)->next) {
    if ((*link)->key != key || (row && (*link)->row != row)) continue;
    struct row *taken = take(pending, link);
    if (taken && !row) drop_row(taken);
    return true;
  }
  return false;
}

/* Finishes all rows without a result, when no more completions can be read. */
void pending_abandon(struct pending *pending) {
  for (int bucket = 0; bucket < BUCKETS; bucket++) {
    while (pending->buckets[bucket]) {
      struct row *row = take(pending, &pending->buckets[bucket]);
      if (row) finish_row(row);
    }
  }
}

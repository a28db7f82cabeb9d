/* Rows wait here, in the order of their calls, until their results are known. */
#include "recorder.h"

enum { MAX_WAITING = 262144, MAX_RW_COUNT = 0x7ffff000 };
#define ADDRESS_LIMIT ((1ull << 52) - (1ull << 31))
#define OFFSET_LIMIT ((1ll << 53) - (1ll << 32))

static struct row *first, **last = &first, *new_rows;
static u64 waiting, buffered[2], buffered_write_bytes, in_flight_at_end;

u64 new_batch(void) {
  static u64 batches;
  return ++batches;
}

struct row *new_row(struct task *task, enum op op, u64 batch) {
  if (!task->announced) {
    char name[32];
    thread_name(task->tid, name);
    append(&out, "thread %d ", task->tid);
    append_escaped(&out, name);
    append(&out, "\n");
    task->announced = true;
  }
  struct row *row = xzalloc(sizeof *row);
  *row = (struct row){.batch = batch,
                      .time_ns = now_ns(),
                      .api = "",
                      .op = op,
                      .size = -1,
                      .fd = -1,
                      .pid = task->process->pid,
                      .tid = task->tid};
  waiting++;
  *last = row;
  last = &row->next;
  return row;
}

/* The buffers, truncated to MAX_RW_COUNT. NULL if the kernel would refuse them too. */
static struct iovec *buffers_of(struct task *task, struct request request, int *count, u64 *bytes) {
  if (request.vectored && request.size > MAX_IOVECS) return NULL;
  *count = request.vectored ? request.size : 1;
  struct iovec *iov = xzalloc((*count + 1) * sizeof *iov);
  iov[0] = (struct iovec){(void *)request.address, request.size};
  bool is_valid =
      !request.vectored || *count == 0 || read_memory(task->tid, request.address, iov, *count * sizeof *iov);
  for (int at = 0; at < *count; at++) {
    is_valid &= (u64)iov[at].iov_base < ADDRESS_LIMIT;
    *bytes += iov[at].iov_len = MIN(iov[at].iov_len, MAX_RW_COUNT - *bytes);
  }
  if (!is_valid) free(iov);
  return is_valid ? iov : NULL;
}

/* The offset of an append, or of a transfer at the file's position. Earlier requests in its batch have advanced it. */
static int64_t offset_after_others(const struct row *row, int64_t offset) {
  static struct {
    u64 batch;
    int file;
    int64_t end;
  } latest[16], *entry;
  entry = &latest[row->file % COUNT(latest)];
  if (entry->batch == row->batch && entry->file == row->file) offset = entry->end;
  entry->batch = row->batch;
  entry->file = row->file;
  entry->end = offset + row->length;
  return offset;
}

static int flags_of(const struct open_file *file, struct request request) {
  int flags = request.rw_flags;
  if (file->flags & O_DSYNC) flags |= RW_DSYNC;
  if (file->flags & O_APPEND && !(flags & RW_NOAPPEND)) flags |= RW_APPEND;
  if (request.op != WRITE || S_ISBLK(file->stat.st_mode)) flags &= ~RW_APPEND;
  return request.op == WRITE ? flags : flags & ~(RW_DSYNC | RW_SYNC);
}

static struct row *transfer_row(struct task *task, struct open_file *file, int fd, struct request request, u64 batch) {
  int count = 0;
  u64 bytes = 0;
  struct iovec *iov = buffers_of(task, request, &count, &bytes);
  if (file->kind == BUFFERED) {
    buffered[request.op]++;
    if (request.op == WRITE) buffered_write_bytes += bytes;
  } else if (!iov || request.offset < -1 || request.offset > OFFSET_LIMIT)
    send_note("unseen", "a direct read or write whose offset or buffers are not valid");
  else if (bytes > 0) {
    struct row *row = new_row(task, request.op, batch);
    row->iov = iov;
    row->iov_count = count;
    row->length = bytes;
    row->file = file_number(file, task, fd);
    row->rw_flags = flags_of(file, request);
    if (row->rw_flags & RW_APPEND) row->offset = offset_after_others(row, file->stat.st_size);
    else row->offset = request.offset == -1 ? offset_after_others(row, position_of(file, task, fd)) : request.offset;
    if (S_ISBLK(file->stat.st_mode)) return row;
    row->size = file->stat.st_size;
    row->fd = ref_fd(file->fd);
    /* A write changes its extents, so they are read now and, if it fills a hole, again. */
    if (row->op == WRITE && !read_extents(row)) unref_fd(&row->fd);
    return row;
  }
  free(iov);
  return NULL;
}

/* The row for a request, or NULL if it is neither direct I/O nor a flush. Releases `file`; `fd` is the program's. */
struct row *row_for(struct task *task, struct open_file *file, int fd, struct request request, u64 batch) {
  struct row *row = NULL;
  bool is_storage = file->kind == DIRECT || file->kind == BUFFERED;
  if (file->kind == HIDDEN) send_note("unseen", HIDDEN_FILES);
  else if (request.op == FLUSH && (is_storage || S_ISDIR(file->stat.st_mode))) {
    row = new_row(task, FLUSH, batch);
    row->file = file_number(file, task, fd);
  } else if (is_storage) row = transfer_row(task, file, fd, request, batch);
  release_file(file);
  if (!row) return NULL;
  row->api = request.api;
  row->next_new = new_rows;
  return new_rows = row;
}

/* Looks up call sites, frames and a read's extents after the task has resumed, so that it does not wait for them. */
void annotate_new_rows(struct task *task) {
  for (struct row *row; (row = new_rows); new_rows = row->next_new) {
    row->site = site_of(task);
    if (row->op == FLUSH) continue;
    read_frames(task->process, row);
    if (row->op != READ || row->fd < 0) continue;
    read_extents(row);
    if (row->offset + (int64_t)row->length <= row->size) unref_fd(&row->fd);
  }
}

static void free_row(struct row *row) {
  free(row->iov);
  free(row->extents.bytes);
  free(row->frames.bytes);
  free(row->buffer.bytes);
  free(row);
}

/* Marks a row as final, with or without a result. */
void finish_row(struct row *row) {
  unref_fd(&row->fd);
  row->finished = true;
  if (row->written) free_row(row);
}

void drop_row(struct row *row) {
  row->dropped = true;
  finish_row(row);
}

/* If a read returned data past the size seen at its start, another task extended the file meanwhile. */
static void follow_growth(struct row *row) {
  struct stat now;
  int64_t end = row->offset + row->result;
  if (end <= row->size || fstat(row->fd, &now) < 0 || now.st_size < end) return;
  row->size = (u64)row->result < row->length ? end : now.st_size;
  read_extents(row);
}

void complete_row(struct row *row, int64_t result) {
  struct process *process = row->frames_may_change ? find_process(row->pid) : NULL;
  row->result = result;
  row->has_result = true;
  if (process) read_frames(process, row);
  if (row->fd >= 0 && result > 0) (row->op == WRITE ? place_new_blocks : follow_growth)(row);
  if (row->written && result != (int64_t)row->length) send_note("unseen", "a result that came too late");
  finish_row(row);
}

static const char *cell(const struct text *text) { return text->length ? text->bytes : ""; }

static void write_row(const struct row *row) {
  static const char *const OPS[] = {"read", "write", "flush", "fork"};
  append(&out, "row %lu,%s,%s,%ld,%lu,", row->batch, row->api, OPS[row->op], row->offset, row->length);
  append_buffers(&out, row->iov, row->iov_count);
  append(&out, ",%d,%lu,%d,%d,", row->file, row->time_ns / 1000, row->rw_flags, row->plugged);
  if (row->has_result) append(&out, "%ld", row->result);
  else if (row->op <= WRITE) in_flight_at_end++;
  append(&out, ",%d,%d,", row->tid, row->site);
  if (row->size >= 0) append(&out, "%ld", row->size);
  append(&out, ",%s,%s,%s\n", cell(&row->extents), cell(&row->frames), cell(&row->buffer));
}

void write_rows(bool all) {
  while (first && (first->finished || all || waiting > MAX_WAITING)) {
    struct row *row = first;
    if (!(first = row->next)) last = &first;
    waiting--;
    if (!row->dropped) write_row(row);
    row->written = true;
    if (row->finished) free_row(row);
  }
}

bool has_waiting_rows(void) { return first != NULL; }

void send_counts(void) {
  append(&out, "counts %lu %lu %lu %lu\n", buffered[READ], buffered[WRITE], buffered_write_bytes, in_flight_at_end);
}

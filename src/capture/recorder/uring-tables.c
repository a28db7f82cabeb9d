/* What a ring has registered: files, buffers, and the ring itself. */
#include "uring.h"

enum { REGISTER_BUFFERS, UNREGISTER_BUFFERS, REGISTER_FILES, UNREGISTER_FILES, FILES_UPDATE = 6 };
enum {
  REGISTER_FILES2 = 13,
  FILES_UPDATE2,
  REGISTER_BUFFERS2,
  BUFFERS_UPDATE,
  REGISTER_RING_FDS = 20,
  UNREGISTER_RING_FDS
};
enum { CLONE_BUFFERS = 30, RESIZE_RINGS = 33, SKIPPED_FILE = -2, MAX_SLOTS = 1 << 20 };
#define USES_REGISTERED_RING (1u << 31)

/* The first fields of io_uring_files_update and of the other update structures. */
struct update {
  u32 slot, unread;
  u64 data;
};

void set_file(struct ring *ring, u32 slot, int own_fd) {
  if (slot >= MAX_SLOTS) return;
  if (slot >= ring->file_count) ring->files = xrealloc(ring->files, (slot + 1) * sizeof *ring->files);
  while (ring->file_count <= slot) ring->files[ring->file_count++] = NOT_STORAGE;
  unref_fd(&ring->files[slot]);
  ring->files[slot] = own_fd;
}

static void hold_file(struct task *task, struct ring *ring, u32 slot, int fd) {
  struct open_file file = describe(task, fd);
  bool is_held = file.fd >= 0 && file.kind != OTHER;
  set_file(ring, slot, is_held ? file.fd : file.kind == OTHER ? NOT_STORAGE : UNKNOWN_FILE);
  if (!is_held) release_file(&file);
}

void update_files(struct task *task, struct ring *ring, u32 first_slot, u64 address, u32 count) {
  if (first_slot >= MAX_SLOTS) ring->other_files = UNKNOWN_FILE;
  int fd;
  for (u32 at = 0;
       first_slot < MAX_SLOTS && at < count && address && read_memory(task->tid, address + 4 * at, &fd, sizeof fd);
       at++)
    if (fd != SKIPPED_FILE) hold_file(task, ring, first_slot + at, fd);
}

struct search {
  struct task *task;
  const char *name;
  int fd, flags;
  ino_t inode;
  bool is_ambiguous;
};

static void match_name(int fd, void *context) {
  struct search *search = context;
  char path[4096];
  if (!link_of(search->task->tid, fd, path)) return;
  const char *last_slash = strrchr(path, '/');
  if (strcmp(path, search->name) && (!last_slash || strcmp(last_slash + 1, search->name))) return;
  struct open_file file = describe(search->task, fd);
  search->is_ambiguous |= search->fd >= 0 && (search->flags != file.flags || search->inode != file.stat.st_ino);
  *search = (struct search){search->task, search->name, fd, file.flags, file.stat.st_ino, search->is_ambiguous};
  release_file(&file);
}

/* Calls `visit` for each line of a table in the ring's fdinfo. */
static void each_entry(struct task *task, struct ring *ring, const char *title,
                       void (*visit)(struct task *, struct ring *, u32 slot, const char *text)) {
  FILE *info = ring_info(ring);
  bool is_within = false;
  for (char line[4200]; info && fgets(line, sizeof line, info);) {
    u32 slot;
    int text_at = 0;
    line[strcspn(line, "\n")] = 0;
    if (is_within && sscanf(line, " %u: %n", &slot, &text_at) == 1 && text_at && slot < MAX_SLOTS)
      visit(task, ring, slot, line + text_at);
    else is_within = !strncmp(line, title, strlen(title));
  }
  if (info) fclose(info);
}

static void adopt_file(struct task *task, struct ring *ring, u32 slot, const char *name) {
  struct search search = {.task = task, .name = name, .fd = -1};
  each_number_in(task->tid, "fd", match_name, &search);
  if (search.fd >= 0 && !search.is_ambiguous) hold_file(task, ring, slot, search.fd);
  else set_file(ring, slot, strstr(name, ":[") ? NOT_STORAGE : UNKNOWN_FILE);
}

/* For files registered before we attached, fdinfo shows only names. Match those against the open descriptors. */
void adopt_files(struct task *task, struct ring *ring) {
  ring->other_files = UNKNOWN_FILE;
  each_entry(task, ring, "UserFiles:", adopt_file);
}

struct open_file registered_file(struct task *task, struct ring *ring, u32 slot) {
  int own_fd = slot < ring->file_count && ring->files[slot] != NOT_STORAGE ? ring->files[slot] : ring->other_files;
  if (own_fd == UNKNOWN_FILE) send_note("unseen", "I/O on a file that only an io_uring ring has open");
  return describe_for_batch(task, -1, own_fd);
}

static void add_buffer(struct task *task, struct ring *ring, u32 slot, const char *text) {
  (void)task;
  u64 address = 0, bytes = 0;
  sscanf(text, "%lx/%lu", &address, &bytes);
  if (slot >= ring->buffer_count) ring->buffers = xrealloc(ring->buffers, (slot + 1) * sizeof *ring->buffers);
  while (ring->buffer_count <= slot) ring->buffers[ring->buffer_count++] = (struct iovec){0};
  ring->buffers[slot] = (struct iovec){(void *)address, bytes};
}

/* If fdinfo does not list the registered buffer, use the I/O's own buffers instead. */
void note_buffer(struct task *task, struct ring *ring, u32 slot, struct row *row) {
  if (ring->buffer_count == 0) each_entry(task, ring, "UserBufs:", add_buffer);
  bool is_listed = slot < ring->buffer_count && ring->buffers[slot].iov_len > 0;
  append_buffers(&row->buffer, is_listed ? &ring->buffers[slot] : row->iov, is_listed ? 1 : row->iov_count);
}

static void forget_files(struct ring *ring) {
  while (ring->file_count > 0) unref_fd(&ring->files[--ring->file_count]);
  ring->other_files = NOT_STORAGE;
}

void forget_tables(struct ring *ring) {
  forget_files(ring);
  free(ring->files);
  free(ring->buffers);
}

void uring_register(struct task *task, long result) {
  const struct user_regs_struct *regs = &task->regs;
  u32 opcode = regs->rsi & ~USES_REGISTERED_RING;
  struct ring *ring = result < 0 ? NULL : ring_for(task, regs->rdi, regs->rsi & USES_REGISTERED_RING);
  struct update updates[RING_SLOTS] = {0};
  u64 files2[3];
  if (!ring) return;
  switch (opcode) {
  case REGISTER_FILES: return update_files(task, ring, 0, regs->rdx, regs->r10);
  case REGISTER_FILES2:
    return read_memory(task->tid, regs->rdx, files2, sizeof files2) ? update_files(task, ring, 0, files2[2], files2[0])
                                                                    : (void)0;
  case FILES_UPDATE:
  case FILES_UPDATE2:
    return read_memory(task->tid, regs->rdx, updates, sizeof *updates)
               ? update_files(task, ring, updates->slot, updates->data, result)
               : (void)0;
  case UNREGISTER_FILES: return forget_files(ring);
  case REGISTER_BUFFERS:
  case UNREGISTER_BUFFERS:
  case REGISTER_BUFFERS2:
  case BUFFERS_UPDATE:
  case CLONE_BUFFERS: ring->buffer_count = 0; return;
  case RESIZE_RINGS:
    collect_cqes(ring);
    /* What was mapped is stale, so it no longer shows whether the ring is used. */
    ring->sq_seen = ring_word(ring, ring->params.sq.tail) - 1;
    ring->unseen = "I/O through an io_uring ring that was resized";
    return;
  case REGISTER_RING_FDS:
  case UNREGISTER_RING_FDS:
    if (result > RING_SLOTS || !read_memory(task->tid, regs->rdx, updates, result * sizeof *updates)) return;
    for (struct update *update = updates; update < updates + result; update++)
      task->registered_rings[update->slot % RING_SLOTS] =
          opcode == REGISTER_RING_FDS ? ring_for(task, update->data, false) : NULL;
  }
}

/* io_uring_enter: reads the requests that the kernel is about to take from the ring. */
#include "uring.h"

enum { FIXED_FILE = 1, DRAINS = 2, LINKS = 4 | 8, GOES_TO_WORKER = 16, SELECTS_BUFFER = 32, SKIPS_SUCCESS = 64 };
enum { ENTER_GETEVENTS = 1, ENTER_REGISTERED_RING = 16, MSG_SENDS_FILE = 1, MAX_ENTRIES = 32768 };
#define SPLICES_FIXED_FILE (1u << 31)

static const struct {
  const char *api;
  enum op op;
  bool vectored;
} TRANSFERS[FIRST_UNKNOWN_OP] = {
    [OP_READ] = {"uring", READ, false},
    [OP_WRITE] = {"uring", WRITE, false},
    [OP_READV] = {"uring", READ, true},
    [OP_WRITEV] = {"uring", WRITE, true},
    [OP_FSYNC] = {"uring", FLUSH, false},
    [OP_READ_FIXED] = {"uring-fixed", READ, false},
    [OP_WRITE_FIXED] = {"uring-fixed", WRITE, false},
    [OP_READV_FIXED] = {"uring-fixed", READ, true},
    [OP_WRITEV_FIXED] = {"uring-fixed", WRITE, true},
};

static struct open_file file_of(struct task *task, struct ring *ring, int fd, bool is_fixed) {
  return is_fixed ? registered_file(task, ring, fd) : describe_for_batch(task, fd, -1);
}

static void unseen_if_direct(struct open_file file, const char *what) {
  if (file.kind == DIRECT || file.kind == HIDDEN) tell("unseen", what);
  release(&file);
}

static void opens(struct task *task, struct ring *ring, const struct sqe *sqe) {
  u64 flags = sqe->op_flags;
  if (sqe->opcode == OP_OPENAT2 && !peek(task->tid, sqe->offset, &flags, sizeof flags)) return;
  task->process->has_direct |= (flags & O_DIRECT) != 0;
  if (sqe->file_index == UINT32_MAX && flags & O_DIRECT) ring->other_files = UNKNOWN_FILE;
  else if (sqe->file_index) set_file(ring, sqe->file_index - 1, flags & O_DIRECT ? UNKNOWN_FILE : NOT_STORAGE);
}

/* A request that is no read, write or flush may still change the files, or hide direct I/O. */
static void follow_other(struct task *task, struct ring *ring, const struct sqe *sqe) {
  bool is_fixed = sqe->flags & FIXED_FILE;
  if (sqe->opcode == OP_OPENAT || sqe->opcode == OP_OPENAT2) opens(task, ring, sqe);
  else if (sqe->opcode == OP_CLOSE && sqe->file_index) set_file(ring, sqe->file_index - 1, NOT_STORAGE);
  else if (sqe->opcode == OP_FILES_UPDATE) update_files(task, ring, sqe->offset, sqe->address, sqe->length);
  else if (sqe->opcode == OP_MSG_RING && sqe->address == MSG_SENDS_FILE)
    unseen_if_direct(registered_file(task, ring, sqe->more[0]), "I/O on a file that one io_uring ring sent to another");
  else if (sqe->opcode == OP_SPLICE) {
    unseen_if_direct(file_of(task, ring, sqe->fd, is_fixed), SPLICED);
    unseen_if_direct(file_of(task, ring, sqe->file_index, sqe->op_flags & SPLICES_FIXED_FILE), SPLICED);
  } else if (sqe->opcode == OP_URING_CMD || sqe->opcode >= FIRST_UNKNOWN_OP) {
    struct open_file file = file_of(task, ring, sqe->fd, is_fixed);
    if (S_ISCHR(file.stat.st_mode)) file.kind = HIDDEN;
    unseen_if_direct(file, "passthrough or unknown io_uring requests");
  }
}

static struct row *row_of(struct task *task, struct ring *ring, const struct sqe *sqe, u64 batch) {
  if (sqe->opcode >= FIRST_UNKNOWN_OP || !TRANSFERS[sqe->opcode].api) {
    follow_other(task, ring, sqe);
    return NULL;
  }
  struct open_file file = file_of(task, ring, sqe->fd, sqe->flags & FIXED_FILE);
  struct request request = {TRANSFERS[sqe->opcode].api,
                            TRANSFERS[sqe->opcode].op,
                            TRANSFERS[sqe->opcode].vectored,
                            sqe->address,
                            sqe->length,
                            sqe->offset,
                            sqe->op_flags};
  if (sqe->flags & SELECTS_BUFFER && file.kind != BUFFERED) {
    unseen_if_direct(file, "direct reads into buffers that io_uring picks");
    return NULL;
  }
  struct row *row = row_for(task, &file, sqe->fd, request, batch);
  if (row && !strcmp(row->api, "uring-fixed")) note_buffer(task, ring, sqe->buffer_index, row);
  return row;
}

static void restore_arguments(struct task *task, long result) {
  struct user_regs_struct regs = task->regs;
  regs.rax = result;
  task->steadied = NULL;
  ptrace(PTRACE_SETREGS, task->tid, 0, &regs);
}

/* Completions are reaped with no system call, so it is the submitting call that waits for all of them. */
static void wait_for_all(struct task *task, struct ring *ring) {
  struct user_regs_struct regs = task->regs;
  u32 unreaped = ring->cq_seen - ring_word(ring, ring->params.cq.head);
  regs.rdx = MAX(regs.r10 & ENTER_GETEVENTS ? (u32)regs.rdx : 0, unreaped + ring->pending.rows);
  regs.r10 |= ENTER_GETEVENTS;
  if (ptrace(PTRACE_SETREGS, task->tid, 0, &regs) < 0) return;
  task->steadied = ring;
  task->steady_until_ns = now_ns() + PATIENCE_NS;
  task->on_return = restore_arguments;
}

/* Reads the requests of one call that go at once or, the second time round, those that go later and alone. */
static bool read_requests(struct task *task, struct ring *ring, u32 count, bool later) {
  u64 batch = new_batch();
  static bool has_row[MAX_ENTRIES];
  bool is_linked = false, chain_waits = false, any_row = false;
  struct sqe sqe;
  for (u32 at = 0; at < count && read_sqe(ring, ring->sq_seen + at, &sqe); at++, is_linked = sqe.flags & LINKS) {
    /* Behind a request that may never end, such as a read of a pipe, --steady must not wait. */
    chain_waits = (is_linked && (chain_waits || !has_row[at - 1])) || sqe.flags & DRAINS;
    if (later != (is_linked || sqe.flags & (GOES_TO_WORKER | DRAINS))) continue;
    struct row *row = row_of(task, ring, &sqe, later ? new_batch() : batch);
    if ((has_row[at] = row)) {
      row->plugged = !later && count > PLUGS_ABOVE;
      row->succeeds_silently = sqe.flags & SKIPS_SUCCESS;
      if (row->succeeds_silently) row->has_result = true, row->result = row->length;
      ring->may_stall |= later && chain_waits;
      any_row = true;
    }
    if (row || !(sqe.flags & SKIPS_SUCCESS)) expect(&ring->pending, sqe.user_data, row);
  }
  return any_row;
}

void uring_enter(struct task *task) {
  u32 asked = task->regs.rsi;
  bool is_registered = task->regs.r10 & ENTER_REGISTERED_RING;
  struct ring *ring = ring_for(task, task->regs.rdi, is_registered);
  if (!ring && is_registered && asked > 0 && holds_direct_file(task))
    tell("unseen", "I/O through an io_uring ring that was not found");
  if (!ring || ring->unseen) return;
  collect_cqes(ring);
  u32 head = ring_word(ring, ring->params.sq.head),
      end = head + MIN(asked, ring_word(ring, ring->params.sq.tail) - head);
  if ((int32_t)(head - ring->sq_seen) > 0) {
    if (holds_direct_file(task)) tell("unseen", "io_uring requests that the kernel took before they were read");
    ring->sq_seen = head;
  }
  if ((int32_t)(end - ring->sq_seen) <= 0) return;
  u32 count = MIN(end - ring->sq_seen, MIN(ring->params.sq_entries, MAX_ENTRIES));
  bool any_row = read_requests(task, ring, count, false);
  any_row |= read_requests(task, ring, count, true);
  ring->sq_seen += count;
  /* The call has no stop at its end, so its stack will not keep. */
  if (any_row) site_of(task);
  if (steady && any_row && ring->may_stall)
    tell("note", "--steady does not wait on a ring with I/O linked behind other requests");
  else if (steady && any_row) wait_for_all(task, ring);
}

/* io_uring_enter: reads the requests that the kernel is about to take from the ring. */
#include "uring.h"

enum {
  IOSQE_FIXED_FILE = 1,
  IOSQE_IO_DRAIN = 2,
  IOSQE_ANY_LINK = 4 | 8,
  IOSQE_ASYNC = 16,
  IOSQE_BUFFER_SELECT = 32,
  IOSQE_CQE_SKIP_SUCCESS = 64
};
enum { ENTER_GETEVENTS = 1, ENTER_REGISTERED_RING = 16, MSG_SEND_FD = 1, MAX_ENTRIES = 32768 };
#define SPLICE_FD_IN_FIXED (1u << 31)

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
  if (file.kind == DIRECT || file.kind == HIDDEN) send_note("unseen", what);
  release_file(&file);
}

static void on_open(struct task *task, struct ring *ring, const struct sqe *sqe) {
  u64 flags = sqe->op_flags;
  if (sqe->opcode == OP_OPENAT2 && !read_memory(task->tid, sqe->offset, &flags, sizeof flags)) return;
  task->process->has_direct |= (flags & O_DIRECT) != 0;
  if (sqe->file_index == UINT32_MAX && flags & O_DIRECT) ring->other_files = UNKNOWN_FILE;
  else if (sqe->file_index) set_file(ring, sqe->file_index - 1, flags & O_DIRECT ? UNKNOWN_FILE : NOT_STORAGE);
}

/* A request other than a read, write or flush may still change the file table, or hide direct I/O. */
static void follow_other(struct task *task, struct ring *ring, const struct sqe *sqe) {
  bool is_fixed = sqe->flags & IOSQE_FIXED_FILE;
  if (sqe->opcode == OP_OPENAT || sqe->opcode == OP_OPENAT2) on_open(task, ring, sqe);
  else if (sqe->opcode == OP_CLOSE && sqe->file_index) set_file(ring, sqe->file_index - 1, NOT_STORAGE);
  else if (sqe->opcode == OP_FILES_UPDATE) update_files(task, ring, sqe->offset, sqe->address, sqe->length);
  else if (sqe->opcode == OP_MSG_RING && sqe->address == MSG_SEND_FD)
    unseen_if_direct(registered_file(task, ring, sqe->more[0]), "I/O on a file that one io_uring ring sent to another");
  else if (sqe->opcode == OP_SPLICE) {
    unseen_if_direct(file_of(task, ring, sqe->fd, is_fixed), SPLICED);
    unseen_if_direct(file_of(task, ring, sqe->file_index, sqe->op_flags & SPLICE_FD_IN_FIXED), SPLICED);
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
  struct open_file file = file_of(task, ring, sqe->fd, sqe->flags & IOSQE_FIXED_FILE);
  struct request request = {TRANSFERS[sqe->opcode].api,
                            TRANSFERS[sqe->opcode].op,
                            TRANSFERS[sqe->opcode].vectored,
                            sqe->address,
                            sqe->length,
                            sqe->offset,
                            sqe->op_flags};
  if (sqe->flags & IOSQE_BUFFER_SELECT && file.kind != BUFFERED) {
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
  task->steady_ring = NULL;
  ptrace(PTRACE_SETREGS, task->tid, 0, &regs);
}

/* For --steady. Completions are reaped with no system call, so make the submitting call wait for all of them. */
static void wait_for_all(struct task *task, struct ring *ring) {
  struct user_regs_struct regs = task->regs;
  u32 unreaped = ring->cq_seen - ring_word(ring, ring->params.cq.head);
  regs.rdx = MAX(regs.r10 & ENTER_GETEVENTS ? (u32)regs.rdx : 0, unreaped + ring->pending.rows);
  regs.r10 |= ENTER_GETEVENTS;
  if (ptrace(PTRACE_SETREGS, task->tid, 0, &regs) < 0) return;
  task->steady_ring = ring;
  task->steady_until_ns = now_ns() + IO_WAIT_NS;
  task->on_return = restore_arguments;
}

/* Reads one call's requests that are issued at once or, with `later`, its linked, drained and async requests. */
static bool read_requests(struct task *task, struct ring *ring, u32 count, bool later) {
  u64 batch = new_batch();
  static bool has_row[MAX_ENTRIES];
  bool is_linked = false, chain_waits = false, any_row = false;
  struct sqe sqe;
  for (u32 at = 0; at < count && read_sqe(ring, ring->sq_seen + at, &sqe);
       at++, is_linked = sqe.flags & IOSQE_ANY_LINK) {
    /* --steady must not wait behind a request that may never complete, such as a read of a pipe. */
    chain_waits = (is_linked && (chain_waits || !has_row[at - 1])) || sqe.flags & IOSQE_IO_DRAIN;
    if (later != (is_linked || sqe.flags & (IOSQE_ASYNC | IOSQE_IO_DRAIN))) continue;
    struct row *row = row_of(task, ring, &sqe, later ? new_batch() : batch);
    if ((has_row[at] = row)) {
      row->plugged = !later && count > PLUG_THRESHOLD;
      row->skips_success_cqe = sqe.flags & IOSQE_CQE_SKIP_SUCCESS;
      if (row->skips_success_cqe) row->has_result = true, row->result = row->length;
      ring->may_stall |= later && chain_waits;
      any_row = true;
    }
    if (row || !(sqe.flags & IOSQE_CQE_SKIP_SUCCESS)) pending_add(&ring->pending, sqe.user_data, row);
  }
  return any_row;
}

void uring_enter(struct task *task) {
  u32 asked = task->regs.rsi;
  bool is_registered = task->regs.r10 & ENTER_REGISTERED_RING;
  struct ring *ring = ring_for(task, task->regs.rdi, is_registered);
  if (!ring && is_registered && asked > 0 && holds_direct_file(task))
    send_note("unseen", "I/O through an io_uring ring that was not found");
  if (!ring || ring->unseen) return;
  collect_cqes(ring);
  u32 head = ring_word(ring, ring->params.sq.head),
      end = head + MIN(asked, ring_word(ring, ring->params.sq.tail) - head);
  if ((int32_t)(head - ring->sq_seen) > 0) {
    if (holds_direct_file(task)) send_note("unseen", "io_uring requests that the kernel took before they were read");
    ring->sq_seen = head;
  }
  if ((int32_t)(end - ring->sq_seen) <= 0) return;
  u32 count = MIN(end - ring->sq_seen, MIN(ring->params.sq_entries, MAX_ENTRIES));
  bool any_row = read_requests(task, ring, count, false);
  any_row |= read_requests(task, ring, count, true);
  ring->sq_seen += count;
  /* The call does not stop at its exit, so unwind the stack now. */
  if (any_row) site_of(task);
  if (steady && any_row && ring->may_stall)
    send_note("note", "--steady does not wait on a ring with I/O linked behind other requests");
  else if (steady && any_row) wait_for_all(task, ring);
}

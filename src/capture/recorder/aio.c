/* libaio. Results are read from the context's ring, since programs may reap them there with no system call. */
#include "recorder.h"
#include <linux/aio_abi.h>

enum { MAX_IOCBS = 65536, IOCBS_PER_READ = 64 };

struct context {
  struct context *next;
  struct process *process;
  /* The context's id is also the address of its ring. */
  u64 id;
  pid_t tid;
  u32 seen;
  struct pending pending;
};

struct ring_head {
  u32 id, slots, head, tail, magic, features[2], header_bytes;
};

static struct context *contexts;

static u64 key_of(u64 iocb, u64 data) { return iocb ^ (data << 17 | data >> 47); }

static bool collect(struct context *context) {
  struct ring_head ring;
  struct io_event events[64];
  if (!read_memory(context->tid, context->id, &ring, sizeof ring)) {
    context->tid = context->process->pid;
    if (!read_memory(context->tid, context->id, &ring, sizeof ring)) return false;
  }
  if (context->pending.rows == 0 || ring.tail >= ring.slots || context->seen >= ring.slots) context->seen = ring.tail;
  while (context->seen != ring.tail) {
    u32 count = MIN(COUNT(events), (ring.tail > context->seen ? ring.tail : ring.slots) - context->seen);
    if (!read_memory(context->tid, context->id + sizeof ring + context->seen * sizeof *events, events,
                     count * sizeof *events))
      return false;
    for (u32 at = 0; at < count; at++)
      pending_complete(&context->pending, key_of(events[at].obj, events[at].data), events[at].res);
    context->seen = (context->seen + count) % ring.slots;
  }
  return true;
}

static void wait_for_all(struct context *context) {
  for (u64 until_ns = now_ns() + IO_WAIT_NS; collect(context) && context->pending.rows > 0; usleep(20)) {
    if (now_ns() < until_ns) continue;
    if (steady) send_note("note", STEADY_TIMED_OUT);
    return;
  }
}

void aio_collect(struct process *process, bool waits) {
  for (struct context *context = contexts; context; context = context->next) {
    if ((process && context->process != process) || context->pending.rows == 0) continue;
    if (waits) wait_for_all(context);
    else collect(context);
  }
}

/* The rings may be unmapped when this thread exits, so read them first. */
void aio_drain_task(struct task *task) {
  for (struct context *context = contexts; context; context = context->next)
    if (context->process == task->process && context->tid == task->tid && context->pending.rows > 0)
      wait_for_all(context);
}

/* An id of 0 closes all of the process's contexts. */
void aio_close(struct process *process, u64 id) {
  for (struct context **link = &contexts, *context; (context = *link);) {
    if (context->process != process || (id && context->id != id)) {
      link = &context->next;
      continue;
    }
    if (id) wait_for_all(context);
    pending_abandon(&context->pending);
    *link = context->next;
    free(context);
  }
}

static struct context *context_of(struct task *task) {
  struct context *context = contexts;
  while (context && (context->process != task->process || context->id != task->regs.rdi)) context = context->next;
  if (!context) {
    context = xzalloc(sizeof *context);
    context->next = contexts;
    context->process = task->process;
    context->id = task->regs.rdi;
    contexts = context;
  }
  context->tid = task->tid;
  return context;
}

static void submitted(struct task *task, long accepted) {
  struct context *context = context_of(task);
  for (int at = MAX(accepted, 0); at < task->row_count; at++) {
    struct row *row = task->rows[at];
    if (!row || !pending_cancel(&context->pending, task->keys[at], row)) continue;
    /* io_submit reports only the first iocb's error. EAGAIN means a full context, not a failed I/O. */
    if (at == 0 && accepted < 0 && accepted != -EAGAIN) complete_row(row, accepted);
    else drop_row(row);
  }
  task->row_count = 0;
  if (steady) wait_for_all(context);
}

static struct row *row_of(struct task *task, const struct iocb *iocb, u64 batch) {
  int code = iocb->aio_lio_opcode;
  bool reads = code == IOCB_CMD_PREAD || code == IOCB_CMD_PREADV,
       writes = code == IOCB_CMD_PWRITE || code == IOCB_CMD_PWRITEV;
  if (!reads && !writes && code != IOCB_CMD_FSYNC && code != IOCB_CMD_FDSYNC) return NULL;
  struct open_file file = describe_for_batch(task, iocb->aio_fildes, -1);
  struct request request = {"aio",
                            reads    ? READ
                            : writes ? WRITE
                                     : FLUSH,
                            code >= IOCB_CMD_PREADV,
                            iocb->aio_buf,
                            iocb->aio_nbytes,
                            explicit_offset(iocb->aio_offset),
                            iocb->aio_rw_flags};
  return row_for(task, &file, iocb->aio_fildes, request, batch);
}

/* Returns how many iocbs could be read. */
static int read_iocbs(struct task *task, const u64 *addresses, int count, struct iocb *iocbs) {
  struct iovec local = {iocbs, count * sizeof *iocbs}, remote[IOCBS_PER_READ];
  for (int at = 0; at < count; at++) remote[at] = (struct iovec){(void *)addresses[at], sizeof *iocbs};
  ssize_t bytes = process_vm_readv(task->tid, &local, 1, remote, count, 0);
  return MAX(bytes, 0) / sizeof *iocbs;
}

void aio_submit(struct task *task) {
  struct context *context = context_of(task);
  long count = MIN((long)task->regs.rsi, MAX_IOCBS);
  collect(context);
  if (count <= 0) return;
  task->rows = xrealloc(task->rows, count * sizeof *task->rows);
  task->keys = xrealloc(task->keys, count * sizeof *task->keys);
  /* The kernel accepts the iocbs before the first pointer that it cannot read. */
  while (count > 0 && !read_memory(task->tid, task->regs.rdx, task->keys, count * sizeof *task->keys)) count--;
  u64 batch = new_batch();
  struct iocb iocbs[IOCBS_PER_READ];
  for (int at = task->row_count = 0, ready = 0; at < count; at++) {
    if (at % IOCBS_PER_READ == 0) ready += read_iocbs(task, task->keys + at, MIN(count - at, IOCBS_PER_READ), iocbs);
    if (at == ready) break;
    const struct iocb *iocb = &iocbs[at % IOCBS_PER_READ];
    struct row *row = task->rows[task->row_count++] = row_of(task, iocb, batch);
    if (!row) continue;
    row->plugged = count > PLUG_THRESHOLD;
    pending_add(&context->pending, task->keys[at] = key_of(task->keys[at], iocb->aio_data), row);
    task->on_return = submitted;
  }
}

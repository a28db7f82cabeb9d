/* Handlers for system call entry and exit. */
#include "recorder.h"

enum { FIRST_RESTART = 512, LAST_RESTART = 516 };

static int wanted_file;
static struct task *found;

static void find_holder(struct task *task) { found = task->locked_file == wanted_file ? task : found; }
static void find_waiter(struct task *task) { found = task->waits_for_file == wanted_file ? task : found; }

static struct task *find(void (*test)(struct task *), int file) {
  wanted_file = file;
  found = NULL;
  each_task(test);
  return found;
}

static int holders, waiters;

void resume(struct task *task, int signal) {
  if (!task->waits_for_file) ptrace(attached || task->on_return ? PTRACE_SYSCALL : PTRACE_CONT, task->tid, 0, signal);
  annotate_new_rows(task);
  end_batch();
}

static void returned(struct task *task, long result) {
  /* The kernel will restart the call. */
  if (result <= -FIRST_RESTART && result >= -LAST_RESTART) drop_row(task->row);
  else complete_row(task->row, result);
  task->row = NULL;
}

/*
 * Linux serialises calls that use a file's position or its end. The recorder does too, or it could not know their
 * offsets. False if the task must wait.
 */
static bool lock_position(struct task *task, struct open_file *file, struct request request) {
  bool appends = request.op == WRITE && (file->flags & O_APPEND || request.rw_flags & RW_APPEND);
  if (file->kind != DIRECT || request.op == FLUSH || (request.offset != -1 && !appends)) return true;
  int number = file_number(file, task, task->regs.rdi);
  if (holders > 0 && find(find_holder, number)) {
    task->waits_for_file = number;
    waiters++;
    return false;
  }
  task->locked_file = number;
  holders++;
  return true;
}

static void unlock_position(struct task *task) {
  int number = task->locked_file;
  holders -= number != 0;
  waiters -= task->waits_for_file != 0;
  task->locked_file = task->waits_for_file = 0;
  for (struct task *next; number && waiters > 0 && !find(find_holder, number) && (next = find(find_waiter, number));) {
    next->waits_for_file = 0;
    waiters--;
    call_begins(next);
    resume(next, 0);
  }
}

static void transfer(struct task *task, enum op op, bool vectored, int64_t offset, int rw_flags) {
  struct request request = {"sync", op, vectored, task->regs.rsi, task->regs.rdx, offset, rw_flags};
  struct open_file file = describe(task, task->regs.rdi);
  if (!lock_position(task, &file, request)) return release_file(&file);
  task->row = row_for(task, &file, task->regs.rdi, request, new_batch());
  if (task->row) task->on_return = returned;
  else unlock_position(task);
}

static void copy_returned(struct task *task, long result) {
  (void)task;
  if (result > 0) send_note("unseen", SPLICED);
}

static void in_kernel_copy(struct task *task, int one, int other) {
  struct open_file files[] = {describe(task, one), describe(task, other)};
  for (size_t at = 0; at < COUNT(files); at++) {
    if (files[at].kind == DIRECT || files[at].kind == HIDDEN) task->on_return = copy_returned;
    release_file(&files[at]);
  }
}

static void setfl_returned(struct task *task, long result) {
  struct open_file file = describe(task, task->regs.rdi);
  if (result == 0 && (file.kind == DIRECT || file.kind == BUFFERED))
    append(&out, "fcntl %d %d\n", file_number(&file, task, task->regs.rdi), file.kind == DIRECT);
  release_file(&file);
}

static void set_flags(struct task *task) {
  struct open_file file = describe(task, task->regs.rdi);
  if (file.kind == (task->regs.rdx & O_DIRECT ? BUFFERED : DIRECT)) task->on_return = setfl_returned;
  release_file(&file);
}

static void on_open(struct task *task, u64 flags) { task->process->has_direct |= (flags & O_DIRECT) != 0; }

/* Sets `on_return` if the call's exit must be handled too. */
void call_begins(struct task *task) {
  const struct user_regs_struct *regs = &task->regs;
  u64 flags = 0;
  /* Recording has stopped, but the last rows still need their results, which new I/O would overwrite. */
  if (!recording) return aio_collect(task->process, false), uring_poll();
  switch (regs->orig_rax) {
  case SYS_read: return transfer(task, READ, false, -1, 0);
  case SYS_write: return transfer(task, WRITE, false, -1, 0);
  case SYS_readv: return transfer(task, READ, true, -1, 0);
  case SYS_writev: return transfer(task, WRITE, true, -1, 0);
  case SYS_pread64: return transfer(task, READ, false, explicit_offset(regs->r10), 0);
  case SYS_pwrite64: return transfer(task, WRITE, false, explicit_offset(regs->r10), 0);
  case SYS_preadv: return transfer(task, READ, true, explicit_offset(regs->r10), 0);
  case SYS_pwritev: return transfer(task, WRITE, true, explicit_offset(regs->r10), 0);
  case SYS_preadv2: return transfer(task, READ, true, regs->r10, regs->r9);
  case SYS_pwritev2: return transfer(task, WRITE, true, regs->r10, regs->r9);
  case SYS_fsync:
  case SYS_fdatasync:
  case SYS_syncfs: return transfer(task, FLUSH, false, 0, 0);
  case SYS_sync: return finish_row(new_row(task, FLUSH, new_batch()));
  case SYS_io_submit: return aio_submit(task);
  case SYS_io_destroy: return regs->rdi ? aio_close(task->process, regs->rdi) : (void)0;
  case NR_URING_ENTER: return uring_enter(task);
  case NR_URING_SETUP: task->on_return = uring_setup; return;
  case NR_URING_REGISTER: task->on_return = uring_register; return;
  case SYS_sendfile: return in_kernel_copy(task, regs->rdi, regs->rsi);
  case SYS_splice:
  case SYS_copy_file_range: return in_kernel_copy(task, regs->rdi, regs->rdx);
  case SYS_fcntl: return (int)regs->rsi == F_SETFL ? set_flags(task) : (void)0;
  case SYS_open: return on_open(task, regs->rsi);
  case SYS_openat:
  case SYS_open_by_handle_at: return on_open(task, regs->rdx);
  case NR_OPENAT2: return read_memory(task->tid, regs->rdx, &flags, sizeof flags) ? on_open(task, flags) : (void)0;
  case SYS_execve:
  case SYS_execveat:
  case SYS_exit_group: return aio_collect(task->process, true);
  }
}

/* A task that is killed in a call does not return. */
void end_call(struct task *task, bool has_returned, long result) {
  void (*on_return)(struct task *, long) = task->on_return;
  task->on_return = NULL;
  if (has_returned && on_return) on_return(task, result);
  if (task->row) finish_row(task->row);
  task->row = NULL;
  unlock_position(task);
}

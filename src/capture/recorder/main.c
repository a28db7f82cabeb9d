/* recorder SOCKET run|steady PROGRAM..., or recorder SOCKET attach PID MILLISECONDS. SOCKET is its last descriptor. */
#include "recorder.h"
#include <sched.h>
#include <sys/resource.h>
#include <sys/wait.h>

enum { FLUSH_BYTES = 65536, TICKS_PER_FLUSH = 10, CODE_SEGMENT_64 = 0x33 };
#define SPIN_NS 400000ull
#define DRAIN_NS 1000000000ull

int channel;
bool steady, attached, recording = true;
static pid_t program;
static int exit_code;
static bool was_asked_to_end;

static void at_call(struct task *task, bool by_filter) {
  struct user_regs_struct regs;
  if (ptrace(PTRACE_GETREGS, task->tid, 0, &regs) < 0) return;
  task->in_call = by_filter || (attached && !task->in_call && (long)regs.rax == -ENOSYS);
  if (!task->in_call) return end_call(task, true, regs.rax);
  if (regs.cs != CODE_SEGMENT_64) return send_note("unseen", "I/O of a 32-bit program");
  task->regs = regs;
  task->site = -1;
  call_begins(task);
}

static void at_exec(struct task *task) {
  unsigned long former_tid = 0;
  struct user_regs_struct regs;
  ptrace(PTRACE_GETEVENTMSG, task->tid, 0, &former_tid);
  if (former_tid && (pid_t)former_tid != task->tid) forget_task(task_of(former_tid));
  end_call(task, false, 0);
  forget_address_space(task->process);
  if (task->pidfd >= 0) close(task->pidfd);
  task->pidfd = -1;
  task->announced = false;
  task->in_call = true;
  if (ptrace(PTRACE_GETREGS, task->tid, 0, &regs) == 0 && regs.cs != CODE_SEGMENT_64)
    send_note("unseen", "I/O of a 32-bit program");
  char name[32];
  thread_name(task->tid, name);
  append(&out, "exec %d ", task->tid);
  append_escaped(&out, name);
  append(&out, "\n");
}

static void at_fork(struct task *task, bool copies_memory) {
  unsigned long child = 0;
  ptrace(PTRACE_GETEVENTMSG, task->tid, 0, &child);
  append(&out, "fork %d %lu\n", task->process->pid, child);
  if (copies_memory && recording && task->process->has_direct) finish_row(new_row(task, FORK, new_batch()));
}

static void at_end(struct task *task, int status) {
  if (task->tid == program) {
    exit_code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    program = 0;
  }
  forget_task(task);
}

static void at_stop(struct task *task, int status) {
  int signal = WSTOPSIG(status), event = status >> 16;
  bool is_call = signal == (SIGTRAP | 0x80);
  if (is_call || event == PTRACE_EVENT_SECCOMP) at_call(task, !is_call);
  else if (event == PTRACE_EVENT_EXEC) at_exec(task);
  else if (event == PTRACE_EVENT_FORK || event == PTRACE_EVENT_VFORK) at_fork(task, event == PTRACE_EVENT_FORK);
  else if (event == PTRACE_EVENT_EXIT) {
    end_call(task, false, 0);
    aio_drain_task(task);
  } else if (event == PTRACE_EVENT_STOP && signal != SIGTRAP) {
    /* A job-control stop: leave the task stopped until SIGCONT. */
    ptrace(PTRACE_LISTEN, task->tid, 0, 0);
    return;
  } else if (event == PTRACE_EVENT_STOP && attached) restart_wait(task);
  resume(task, is_call || event ? 0 : signal);
}

/* Waking from idle takes longer than the usual gap between stops, so spin while stops come close together. */
static pid_t next_event(int *status) {
  static bool is_busy;
  u64 began_ns = now_ns();
  pid_t tid = 0;
  while (is_busy && now_ns() - began_ns < SPIN_NS && (tid = waitpid(-1, status, __WALL | WNOHANG)) == 0) sched_yield();
  if (tid == 0) tid = waitpid(-1, status, __WALL);
  is_busy = now_ns() - began_ns < SPIN_NS;
  return tid;
}

static void at_tick(void) {
  static bool sent_sigterm;
  aio_collect(NULL, false);
  uring_poll();
  if (forward_signals(attached ? 0 : program)) was_asked_to_end = true, sent_sigterm = false;
  /* Processes that the program left running would keep the recording from ending. */
  if (was_asked_to_end && !attached && !program && !sent_sigterm) {
    signal_all(SIGTERM);
    sent_sigterm = true;
  }
}

static void follow(u64 until_ns) {
  for (unsigned ticks = 0;;) {
    int status;
    pid_t tid = next_event(&status);
    if (tid < 0 && errno != EINTR) return;
    if (tid > 0) (WIFSTOPPED(status) ? at_stop : at_end)(task_of(tid), status);
    bool is_tick = tick_is_due();
    if (is_tick) at_tick();
    write_rows(false);
    bool is_stale = is_tick && ++ticks % TICKS_PER_FLUSH == 0;
    if ((is_stale || out.length >= FLUSH_BYTES) && !flush_channel()) recording = false;
    if (!attached || !is_tick) continue;
    if (was_asked_to_end) until_ns = MIN(until_ns, now_ns());
    if (now_ns() >= until_ns) recording = false;
    /* I/O in flight gets a moment to complete. Exiting is enough to detach. */
    if (!recording && (!has_waiting_rows() || now_ns() - DRAIN_NS >= until_ns || until_ns > now_ns())) return;
  }
}

int main(int argc, char **argv) {
  if (argc < 4 || fcntl(channel = atoi(argv[1]), F_SETFD, FD_CLOEXEC) < 0 || fcntl(channel, F_SETFL, 0) < 0) return 2;
  steady = !strcmp(argv[2], "steady");
  attached = !strcmp(argv[2], "attach");
  append(&out, "began %lu %d\n", now_ns() / 1000, !steady && may_see_frames());
  flush_channel();
  if (!attached) program = launch(argv + 3);
  /* Do this after the fork, so that the program inherits none of it. We must not hold its streams open either. */
  catch_signals();
  struct rlimit files;
  if (getrlimit(RLIMIT_NOFILE, &files) == 0) setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
  for (int inherited = 3; inherited < channel; inherited++) close(inherited);
  int nothing = open("/dev/null", O_RDWR);
  for (int stream = 0; stream <= 2; stream++) dup2(nothing, stream);
  if (attached) attach(atoi(argv[3]));
  u64 milliseconds = attached && argc > 4 ? strtoull(argv[4], NULL, 10) : 0;
  follow(milliseconds ? now_ns() + milliseconds * 1000000 : UINT64_MAX);
  for (struct process *process = processes; process; process = process->next) forget_address_space(process);
  write_rows(true);
  send_counts();
  append(&out, "ended %d\n", exit_code);
  flush_channel();
  /* Do not wait if attached: the process would stay stopped meanwhile. */
  if (!attached) wait_for_reader_close();
  return 0;
}

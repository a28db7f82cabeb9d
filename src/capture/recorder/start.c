/* Starts a program under the filter, or attaches to one. */
#include "recorder.h"
#include <sys/personality.h>

enum {
  FOLLOW = PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACEEXEC |
           PTRACE_O_TRACEEXIT
};

static _Noreturn void give_up(const char *what) {
  append(&out, "%s %d\n", what, errno);
  flush_channel();
  _exit(127);
}

pid_t launch(char **argv) {
  int gate[2];
  char go;
  if (pipe2(gate, O_CLOEXEC) < 0) give_up("refused");
  pid_t pid = fork();
  if (pid == 0) {
    close(gate[1]);
    if (read(gate[0], &go, 1) != 1) _exit(127);
    if (steady) personality(personality(0xffffffff) | ADDR_NO_RANDOMIZE);
    if (!install_filter()) give_up("refused");
    execvp(argv[0], argv);
    give_up("unrunnable");
  }
  /* With its tracer gone, a program under the filter would get ENOSYS from every read and write. */
  if (pid < 0 || ptrace(PTRACE_SEIZE, pid, 0, FOLLOW | PTRACE_O_TRACESECCOMP | PTRACE_O_EXITKILL) < 0)
    give_up("refused");
  if (write(gate[1], "", 1) != 1) give_up("refused");
  close(gate[0]);
  close(gate[1]);
  return pid;
}

static void seize_thread(int tid, void *any_new) {
  char name[32];
  if (ptrace(PTRACE_SEIZE, tid, 0, FOLLOW) == 0) {
    ptrace(PTRACE_INTERRUPT, tid, 0, 0);
    task_of(tid);
    *(bool *)any_new = true;
    return;
  }
  thread_name(tid, name);
  /* io_uring's workers make no system calls, and a thread that has ended has no memory. */
  if (strncmp(name, "iou-", 4) && proc_number(tid, "status", "TracerPid:", 10) != getpid() &&
      proc_number(tid, "status", "VmSize:", 10) > 0)
    send_note("unseen", "I/O of a thread that may not be traced");
}

static void seize_if_child(int pid, void *any_new) {
  if (find_process(pid) ||
      (pid != getpid() && pid != getppid() && find_process(proc_number(pid, "status", "PPid:", 10))))
    each_number_in(pid, "task", seize_thread, any_new);
}

/* Attaches to a process, its threads and its descendants. It has no seccomp filter, so every system call stops. */
void attach(pid_t pid) {
  if (ptrace(PTRACE_SEIZE, pid, 0, FOLLOW) < 0) give_up("refused");
  ptrace(PTRACE_INTERRUPT, pid, 0, 0);
  task_of(pid);
  for (bool any_new = true; any_new;) {
    any_new = false;
    each_number_in(getpid(), "..", seize_if_child, &any_new);
  }
  for (struct process *process = processes; process; process = process->next) {
    holds_direct_file(task_of(process->pid));
    uring_adopt_all(task_of(process->pid));
  }
}

/* Attaching interrupts these waits with an EINTR that the program does not expect, so make the kernel restart them. */
void restart_wait(struct task *task) {
  enum { RESTART_IF_NO_HANDLER = 514, NR_PGETEVENTS = 333, NR_EPOLL_PWAIT2 = 441 };
  static const u64 WAITS[] = {SYS_epoll_wait, SYS_epoll_pwait, NR_EPOLL_PWAIT2, SYS_io_getevents,    NR_PGETEVENTS,
                              NR_URING_ENTER, SYS_semop,       SYS_semtimedop,  SYS_rt_sigtimedwait, SYS_read,
                              SYS_recvfrom,   SYS_recvmsg,     SYS_accept,      SYS_accept4};
  struct user_regs_struct regs;
  if (ptrace(PTRACE_GETREGS, task->tid, 0, &regs) < 0 || (long)regs.rax != -EINTR) return;
  regs.rax = -RESTART_IF_NO_HANDLER;
  for (size_t at = 0; at < COUNT(WAITS); at++)
    if (regs.orig_rax == WAITS[at]) ptrace(PTRACE_SETREGS, task->tid, 0, &regs);
}

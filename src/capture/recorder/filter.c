/* The seccomp filter: the program stops only at the calls that calls.c looks at. */
#include "recorder.h"
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>

static const int ALWAYS[] = {
    SYS_read,      SYS_write,      SYS_pread64,    SYS_pwrite64,      SYS_readv,     SYS_writev, SYS_preadv,
    SYS_pwritev,   SYS_preadv2,    SYS_pwritev2,   SYS_fsync,         SYS_fdatasync, SYS_syncfs, SYS_sync,
    SYS_io_submit, SYS_io_destroy, NR_URING_SETUP, NR_URING_REGISTER, SYS_sendfile,  SYS_splice, SYS_copy_file_range,
    SYS_execve,    SYS_execveat,   NR_OPENAT2,     SYS_exit_group};

/* These calls stop only if an argument passes a test. */
static const struct {
  int call, argument, test, value;
} SOMETIMES[] = {{SYS_open, 1, BPF_JSET, O_DIRECT},
                 {SYS_openat, 2, BPF_JSET, O_DIRECT},
                 {SYS_open_by_handle_at, 2, BPF_JSET, O_DIRECT},
                 {NR_URING_ENTER, 1, BPF_JGT, 0},
                 {SYS_fcntl, 1, BPF_JEQ, F_SETFL}};

static struct sock_filter steps[4 + 2 * COUNT(ALWAYS) + 5 * COUNT(SOMETIMES) + 1];
static unsigned short used;

static void load(u32 offset) { steps[used++] = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offset); }
static void return_action(u32 action) { steps[used++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, action); }
static void branch(int test, u32 value, int skip_if_true, int skip_if_false) {
  steps[used++] = (struct sock_filter)BPF_JUMP(BPF_JMP | test | BPF_K, value, skip_if_true, skip_if_false);
}

bool install_filter(void) {
  load(offsetof(struct seccomp_data, arch));
  branch(BPF_JEQ, AUDIT_ARCH_X86_64, 1, 0);
  return_action(SECCOMP_RET_ALLOW);
  load(offsetof(struct seccomp_data, nr));
  for (size_t at = 0; at < COUNT(ALWAYS); at++) {
    branch(BPF_JEQ, ALWAYS[at], 0, 1);
    return_action(SECCOMP_RET_TRACE);
  }
  for (size_t at = 0; at < COUNT(SOMETIMES); at++) {
    branch(BPF_JEQ, SOMETIMES[at].call, 0, 4);
    load(offsetof(struct seccomp_data, args) + 8 * SOMETIMES[at].argument);
    branch(SOMETIMES[at].test, SOMETIMES[at].value, 0, 1);
    return_action(SECCOMP_RET_TRACE);
    return_action(SECCOMP_RET_ALLOW);
  }
  return_action(SECCOMP_RET_ALLOW);
  struct sock_fprog program = {used, steps};
  /* Root can install a filter without no_new_privs, so set that only if it is needed. */
  if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0) return true;
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

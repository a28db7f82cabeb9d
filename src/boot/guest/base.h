#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>
/* Use only what the headers of Linux 4.19 have, so that a reproducer builds on an old distribution. */
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/kernel-page-flags.h>
#include <linux/magic.h>

#define PAGE 4096UL
#define HUGE_PAGE (512 * PAGE)
#define SECTOR 512
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* A batch is a list of steps. Those before TARGET prepare it. */
enum step_type {
  MAP,              /* address, bytes, enum memory */
  UNMAP,            /* address, bytes */
  READ_ONLY,        /* address, bytes */
  NEW_FILE,         /* target */
  WRITTEN,          /* offset, bytes, whether a gap on the disk comes before it */
  UNWRITTEN,        /* the same */
  SIZE,             /* bytes: ends the file */
  BAD_BLOCK,        /* in a reproducer: offset and number of a target that must fail there */
  FAIL_ALLOCATIONS, /* repeat the batch, and fail each allocation in turn */
  TARGET,           /* number: of the steps that follow */
  BUFFER,           /* address, bytes: for the next READ, WRITE, REGISTER or TOUCH */
  READ,             /* offset, enum api, RWF_ flags */
  WRITE,            /* the same */
  FLUSH,
  REGISTER,
  UNREGISTER,
  FORK,
  TOUCH,
  END /* in a reproducer: how many of its I/Os are expected to be rejected */
};
enum memory { SCATTERED, CONTIGUOUS, FOLIO, HUGETLB };
enum api { SYNC, AIO, URING, URING_FIXED, SPLICE };

struct step {
  enum step_type type;
  uint64_t a, b, c;
};

/* What the checks can find in a batch. */
enum finding { LEAK, OVER_RELEASE, BAD_BLOCK_SUCCEEDED, NEVER_SENT, KERNEL_WARNING, KERNEL_BUG, FINDING_COUNT };
static bool found[FINDING_COUNT];

/* Ends the work with "cannot ACTION". */
static _Noreturn void fail(const char *action);

static void require(bool condition, const char *action) {
  if (!condition) fail(action);
}

static bool write_text(const char *path, const char *text) {
  int fd = open(path, O_WRONLY);
  bool done = fd >= 0 && write(fd, text, strlen(text)) > 0;
  if (fd >= 0) close(fd);
  return done;
}

/* Reads a file of /proc or /sys. The text is valid until the next call, and empty if there is no such file. */
static const char *read_text(const char *path) {
  static char text[32768];
  size_t used = 0;
  int fd = open(path, O_RDONLY);
  for (ssize_t got; fd >= 0 && (got = read(fd, text + used, sizeof text - 1 - used)) > 0;) used += got;
  if (fd >= 0) close(fd);
  text[used] = 0;
  return text;
}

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
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#define PAGE 4096UL
#define HUGE_PAGE (512 * PAGE)

/* A batch is a list of steps. Those before TARGET prepare it. */
enum what {
  MAP,              /* address, bytes, enum memory */
  UNMAP,            /* address, bytes */
  READ_ONLY,        /* address, bytes */
  NEW_FILE,         /* target */
  WRITTEN,          /* offset, bytes, whether it lies apart from the extent before */
  UNWRITTEN,        /* the same */
  SIZE,             /* bytes: ends the file */
  BAD_BLOCK,        /* offset: the target must fail here */
  FAIL_ALLOCATIONS, /* run the batch again and again, failing one allocation after another */
  TARGET,           /* number: of the steps that follow */
  BUFFER,           /* address, bytes: for the next READ, WRITE, REGISTER or TOUCH */
  READ,             /* offset, enum api */
  WRITE,            /* offset, enum api, whether it is O_DSYNC */
  FLUSH,
  REGISTER,
  UNREGISTER,
  FORK,
  TOUCH,
  END /* in a reproducer: how many of its I/Os are meant to be refused */
};
enum memory { SCATTERED, CONTIGUOUS, FOLIO, HUGETLB };
enum api { SYNC, AIO, URING, URING_FIXED, SPLICE };

struct step {
  enum what what;
  uint64_t a, b, c;
};

#define MAX_TARGETS 64
static int targets[MAX_TARGETS];

static _Noreturn void give_up(const char *what);

static void need(bool holds, const char *what) {
  if (!holds) give_up(what);
}

static bool put(const char *path, const char *text) {
  int fd = open(path, O_WRONLY);
  bool done = fd >= 0 && write(fd, text, strlen(text)) > 0;
  if (fd >= 0) close(fd);
  return done;
}

/* A file of /proc or /sys, good until the next call. Empty if there is none. */
static const char *text_of(const char *path) {
  static char text[32768];
  size_t used = 0;
  int fd = open(path, O_RDONLY);
  for (ssize_t got; fd >= 0 && (got = read(fd, text + used, sizeof text - 1 - used)) > 0;) used += got;
  if (fd >= 0) close(fd);
  text[used] = 0;
  return text;
}

/* The reads and writes of one batch. */

#define MAX_IOS 1024

static struct io {
  struct target *target;
  bool is_write;
  int flags, iov_count;
  enum api api;
  struct iovec *iov;
  uint64_t offset;
  long result; /* bytes, or a negative errno */
} ios[MAX_IOS];
static int io_count;

/* Which allocation the kernel is to fail, from 1. It counts down to 0, but only within tested_syscall. */
static long fail_nth;

static long tested_syscall(long number, long a, long b, long c, long d, long e, long f) {
  char text[24] = "";
  int fd = fail_nth > 0 ? open("/proc/thread-self/fail-nth", O_RDWR) : -1;
  if (fail_nth > 0) require(write(fd, text, snprintf(text, sizeof text, "%ld", fail_nth)) > 0, "use fault injection");
  long result = syscall(number, a, b, c, d, e, f);
  if (result < 0) result = -errno;
  if (fd < 0) return result;
  fail_nth = pread(fd, text, sizeof text - 1, 0) > 0 ? atol(text) : 0;
  require(write(fd, "0", 1) > 0, "end fault injection");
  close(fd);
  return result;
}

static void issue_sync(struct io *io) {
  if (io->iov_count == 1 && io->flags == 0)
    io->result = tested_syscall(io->is_write ? SYS_pwrite64 : SYS_pread64, io->target->fd, (long)io->iov->iov_base,
                                io->iov->iov_len, io->offset, 0, 0);
  else
    io->result = tested_syscall(io->is_write ? SYS_pwritev2 : SYS_preadv2, io->target->fd, (long)io->iov, io->iov_count,
                                io->offset, 0, io->flags);
}

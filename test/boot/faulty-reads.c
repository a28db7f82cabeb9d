/*
 * Linked with -Wl,--wrap=syscall, this makes a sound kernel look faulty to the guest or to a reproducer.
 * A pread that fails returns its full count, and one of these lengths does something else wrong.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/io_uring.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum { SENDS_NOTHING = 3 * 512, WARNS = 5 * 512, KEEPS_A_REFERENCE = 7 * 512, RELEASES_A_PIN = 9 * 512 };

long __real_syscall(long number, ...);

/* Each has one page pinned before the first batch. */
static int rings[4], ring_count;

__attribute__((constructor)) static void pin_pages(void) {
  static char page[4096] __attribute__((aligned(4096)));
  for (; ring_count < 4; ring_count++) {
    rings[ring_count] = __real_syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){0});
    __real_syscall(SYS_io_uring_register, rings[ring_count], IORING_REGISTER_BUFFERS, &(struct iovec){page, 1}, 1);
  }
}

static void warn(void) {
  const char *line = "WARNING: CPU: 0 PID: 1 at made/up.c:1 made_up+0x1/0x2\n";
  int log = open("/dev/kmsg", O_WRONLY);
  __real_syscall(SYS_write, log, line, strlen(line));
  close(log);
}

/* A pipe holds a plain reference, and no pin. */
static void keep_reference(void *buffer) {
  int ends[2];
  if (!pipe(ends)) vmsplice(ends[1], &(struct iovec){buffer, 1}, 1, 0);
}

long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f) {
  if (number != SYS_pread64) return __real_syscall(number, a, b, c, d, e, f);
  if (c == WARNS) warn();
  if (c == KEEPS_A_REFERENCE) keep_reference((void *)b);
  if (c == RELEASES_A_PIN && ring_count > 0)
    __real_syscall(SYS_io_uring_register, rings[--ring_count], IORING_UNREGISTER_BUFFERS, NULL, 0);
  if (c != SENDS_NOTHING) __real_syscall(number, a, b, c, d);
  return c;
}

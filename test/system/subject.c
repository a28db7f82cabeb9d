/* A program to record. `subject SCENARIO FILE` runs one scenario, and prints each direct I/O as
 * "op offset address+length... result". */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <linux/io_uring.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

enum { K4 = 4096, MIB = 1 << 20 };
static char *memory;
static const char *path;
static int file;

static long must(long result) {
  if (result >= 0) return result;
  perror("subject");
  exit(3);
}

static void show(const char *op, long offset, const struct iovec *iov, int count, long result) {
  printf("%s %ld", op, offset);
  for (int at = 0; at < count; at++) printf(" %p+%zu", iov[at].iov_base, iov[at].iov_len);
  if (result < 0) printf(" %s\n", strerrorname_np(-result));
  else printf(" %ld\n", result);
}

static long outcome(long result) { return result < 0 ? -errno : result; }

static void get(int fd, long offset, size_t bytes) {
  show("read", offset, &(struct iovec){memory, bytes}, 1, outcome(pread(fd, memory, bytes, offset)));
}

static void put(int fd, long offset, size_t bytes) {
  show("write", offset, &(struct iovec){memory, bytes}, 1, outcome(pwrite(fd, memory, bytes, offset)));
}

/* For write, whose offset the kernel picks. */
static void put_next(int fd, long expected_offset) {
  show("write", expected_offset, &(struct iovec){memory, K4}, 1, outcome(write(fd, memory, K4)));
}

static void edges(void) {
  struct iovec crooked[] = {{memory + 1, K4}, {memory + 2 * K4, K4}},
               straight[] = {{memory, K4}, {memory + 3 * K4, K4}};
  show("write", 0, straight, 2, outcome(pwritev(file, straight, 2, 0)));
  show("write", 0, crooked, 2, outcome(pwritev(file, crooked, 2, 0)));
  show("read", 0, crooked, 2, outcome(preadv(file, crooked, 2, 0)));
  put(file, MIB, K4);
  get(file, 16 * K4, 4 * K4);
  get(file, MIB, 4 * K4);
  get(file, 2 * MIB, K4);
  int log = must(open(path, O_WRONLY | O_APPEND | O_DIRECT));
  put_next(log, MIB + K4);
  show("write", MIB + 2 * K4, straight, 1, outcome(pwrite(log, memory, K4, 0)));
}

static void resized(void) {
  int buffered = must(open(path, O_RDWR));
  put(file, 0, 4 * K4);
  must(ftruncate(file, 1000));
  get(file, 0, 2 * K4);
  must(pwrite(buffered, memory, 3000, 2 * K4));
  get(file, 2 * K4, K4);
  must(fallocate(file, 0, 0, MIB));
  get(file, 16 * K4, K4);
  must(fsync(buffered));
}

static void descriptors(void) {
  int other = must(open(path, O_RDWR)), pair[2];
  must(write(other, memory, K4));
  must(fcntl(other, F_SETFL, O_DIRECT));
  put_next(other, K4);
  put_next(must(dup(other)), 2 * K4);
  fflush(stdout);
  if (fork() == 0) put_next(other, 3 * K4), exit(0);
  wait(NULL);
  must(socketpair(AF_UNIX, SOCK_DGRAM, 0, pair));
  struct {
    struct cmsghdr head;
    int fd;
  } rights = {{CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS}, other};
  struct msghdr message = {.msg_control = &rights, .msg_controllen = sizeof rights};
  must(sendmsg(pair[0], &message, 0));
  must(recvmsg(pair[1], &message, 0));
  put_next(rights.fd, 4 * K4);
  must(fcntl(other, F_SETFL, 0));
  must(write(other, memory, 10));
}

static __attribute__((noinline)) void *appender(void *fd) {
  for (int turn = 0; turn < 50; turn++) must(write((long)fd, memory, K4));
  return NULL;
}

static void appenders(void) {
  pthread_t threads[4];
  for (int at = 0; at < 4; at++)
    pthread_create(&threads[at], NULL, appender, (void *)must(open(path, O_WRONLY | O_APPEND | O_DIRECT)));
  for (int at = 0; at < 4; at++) pthread_join(threads[at], NULL);
}

static void aio(void) {
  aio_context_t context = 0;
  struct iovec iovs[] = {{memory, K4}, {memory + 1, K4}, {memory + K4, 4 * K4}, {memory, K4}};
  struct iocb blocks[4], *list[4];
  struct io_event events[3];
  put(file, 0, 4 * K4);
  must(syscall(SYS_io_setup, 8, &context));
  for (int at = 0; at < 4; at++) {
    blocks[at] = (struct iocb){.aio_data = at,
                               .aio_lio_opcode = IOCB_CMD_PREADV,
                               .aio_fildes = file,
                               .aio_buf = (long)&iovs[at],
                               .aio_nbytes = 1,
                               .aio_offset = at * K4};
    list[at] = &blocks[at];
  }
  /* The kernel stops at the last, since it knows no such flag. */
  blocks[3].aio_rw_flags = 1 << 30;
  if (syscall(SYS_io_submit, context, 4, list) != 3 || syscall(SYS_io_getevents, context, 3, 3, events, NULL) != 3)
    exit(4);
  for (unsigned at = 0; at < 3; at++)
    for (int event = 0; event < 3; event++)
      if (events[event].data == at) show("read", at * K4, &iovs[at], 1, events[event].res);
}

static struct io_uring_params params;
static struct io_uring_sqe *sqes;
static char *rings;
static int ring;

static void set_up_ring(unsigned flags) {
  params = (struct io_uring_params){.flags = flags};
  ring = must(syscall(SYS_io_uring_setup, 8, &params));
  rings = mmap(NULL, K4, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQ_RING);
  sqes = mmap(NULL, K4, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
}

/* Fills the slots from the last, so that the ring's array must be followed. Returns the sum of the results. */
static long submit(const struct io_uring_sqe *list, unsigned count) {
  unsigned *tail = (unsigned *)(rings + params.sq_off.tail), *head = (unsigned *)(rings + params.cq_off.head);
  for (unsigned at = 0; at < count; at++)
    sqes[((unsigned *)(rings + params.sq_off.array))[(*tail + at) % 8] = 7 - at] = list[at];
  __atomic_store_n(tail, *tail + count, __ATOMIC_RELEASE);
  must(syscall(SYS_io_uring_enter, ring, count, count, IORING_ENTER_GETEVENTS | IORING_ENTER_SQ_WAKEUP, NULL, 0));
  long sum = 0;
  for (; count > 0; count--) sum += ((struct io_uring_cqe *)(rings + params.cq_off.cqes))[(*head)++ % 16].res;
  return sum;
}

static struct io_uring_sqe reading(int fd, char *into, unsigned bytes, long offset, int flags) {
  return (struct io_uring_sqe){
      .opcode = IORING_OP_READ, .flags = flags, .fd = fd, .off = offset, .addr = (long)into, .len = bytes};
}

/* All have the same user_data. */
static void uring(void) {
  put(file, 0, 4 * K4);
  set_up_ring(0);
  struct io_uring_sqe list[] = {reading(file, memory, K4, 0, 0),
                                {.opcode = IORING_OP_NOP},
                                reading(file, memory + 1, K4, K4, 0),
                                reading(file, memory + K4, 4 * K4, 2 * K4, 0)};
  if (submit(list, 4) != K4 - EINVAL + 2 * K4) exit(4);
  show("read", 0, &(struct iovec){memory, K4}, 1, K4);
  show("read", K4, &(struct iovec){memory + 1, K4}, 1, -EINVAL);
  show("read", 2 * K4, &(struct iovec){memory + K4, 4 * K4}, 1, 2 * K4);
}

static void linked(void) {
  put(file, 0, 4 * K4);
  set_up_ring(0);
  struct io_uring_sqe list[4];
  for (int at = 0; at < 4; at++) list[at] = reading(file, memory + at * K4, K4, at * K4, at < 3 ? IOSQE_IO_LINK : 0);
  submit(list, 4);
}

/* The write waits for a pipe that is fed only after it is submitted. */
static void behind_pipe(void) {
  int ends[2];
  must(pipe(ends));
  set_up_ring(0);
  sqes[0] = reading(ends[0], memory + K4, 1, 0, IOSQE_IO_LINK);
  sqes[1] =
      (struct io_uring_sqe){.opcode = IORING_OP_WRITE, .fd = file, .addr = (long)memory, .len = K4, .user_data = 1};
  ((unsigned *)(rings + params.sq_off.array))[1] = 1;
  __atomic_store_n((unsigned *)(rings + params.sq_off.tail), 2, __ATOMIC_RELEASE);
  must(syscall(SYS_io_uring_enter, ring, 2, 0, 0, NULL, 0));
  must(write(ends[1], "", 1));
  must(syscall(SYS_io_uring_enter, ring, 0, 2, IORING_ENTER_GETEVENTS, NULL, 0));
}

static void waits(void) { must(epoll_wait(epoll_create(1), &(struct epoll_event){0}, 1, 3000)); }

static void polled(void) {
  set_up_ring(IORING_SETUP_SQPOLL);
  struct io_uring_sqe read = reading(file, memory, K4, 0, 0);
  submit(&read, 1);
}

/* A ring for other things, beside direct I/O. */
static void idle_ring(void) {
  set_up_ring(0);
  submit(&(struct io_uring_sqe){.opcode = IORING_OP_NOP}, 1);
  set_up_ring(IORING_SETUP_SQPOLL);
  put(file, 0, K4);
}

static void ring_opens(void) {
  int none = -1;
  set_up_ring(0);
  must(syscall(SYS_io_uring_register, ring, IORING_REGISTER_FILES, &none, 1));
  submit(
      &(struct io_uring_sqe){
          .opcode = IORING_OP_OPENAT, .fd = AT_FDCWD, .addr = (long)path, .open_flags = O_DIRECT, .file_index = 1},
      1);
  struct io_uring_sqe read = reading(0, memory, K4, 0, IOSQE_FIXED_FILE);
  submit(&read, 1);
  put(file, 0, K4);
}

static void spliced(void) {
  put(file, 0, K4);
  must(sendfile(must(open("/dev/null", O_WRONLY)), file, &(off_t){0}, K4));
}

static void unmapped(void) {
  put(file, 0, K4);
  get(file, 0, K4);
  mprotect(memory, K4, PROT_READ);
  get(file, 0, K4);
}

static void huge(void) {
  memory = aligned_alloc(2 * MIB, 4 * MIB);
  madvise(memory, 4 * MIB, MADV_HUGEPAGE);
  memset(memory, 1, 4 * MIB);
  put(file, 0, 2 * MIB);
  char line[256];
  for (FILE *totals = fopen("/proc/self/smaps_rollup", "r"); fgets(line, sizeof line, totals);)
    if (strstr(line, "AnonHugePages")) fputs(line, stderr);
}

static volatile sig_atomic_t signals;
static void count_signal(int signal) { signals += signal > 0; }

/* Writes until half a second after a signal, and says how many writes it made and how many signals came. */
static void server(void) {
  signal(SIGINT, count_signal);
  signal(SIGTERM, count_signal);
  signal(SIGHUP, count_signal);
  int writes = 0;
  for (int left = 50; left > 0 && writes<6000; left -= signals> 0, usleep(10000))
    writes += must(pwrite(file, memory, K4, 0)) > 0;
  printf("%d %d\n", writes, signals);
  exit(7);
}

int main(int count, char **words) {
  static const struct {
    const char *name;
    void (*run)(void);
  } SCENARIOS[] = {{"edges", edges},
                   {"behind-pipe", behind_pipe},
                   {"waits", waits},
                   {"resized", resized},
                   {"descriptors", descriptors},
                   {"appenders", appenders},
                   {"aio", aio},
                   {"uring", uring},
                   {"linked", linked},
                   {"polled", polled},
                   {"spliced", spliced},
                   {"idle-ring", idle_ring},
                   {"ring-opens", ring_opens},
                   {"unmapped", unmapped},
                   {"huge", huge},
                   {"server", server}};
  if (count != 3) return 2;
  memory = memset(mmap(NULL, 16 * K4, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 'x', 16 * K4);
  file = must(open(path = words[2], O_CREAT | O_TRUNC | O_RDWR | O_DIRECT, 0600));
  for (size_t at = 0; at < sizeof SCENARIOS / sizeof *SCENARIOS; at++)
    if (!strcmp(words[1], SCENARIOS[at].name)) return SCENARIOS[at].run(), 0;
  return 2;
}

/* Linux aio, by its system calls. */
#define WITH_AIO

enum { CMD_PREAD, CMD_PWRITE, CMD_PREADV = 7, CMD_PWRITEV };

struct aio_block {
  struct io *io;
  uint32_t key, rw_flags;
  uint16_t command, priority;
  uint32_t fd;
  void *buffer;
  uint64_t length, offset, reserved[2];
};

static unsigned long aio_context;
static int aio_in_flight;

static void submit_aio(struct io *first, int count) {
  static struct aio_block blocks[MAX_IOS], *list[MAX_IOS];
  need(aio_context || !syscall(SYS_io_setup, MAX_IOS, &aio_context), "set up aio");
  for (int at = 0; at < count; at++) {
    struct io *io = first + at;
    bool is_plain = io->iov_count == 1;
    blocks[at] = (struct aio_block){.io = io,
                                    .rw_flags = io->flags,
                                    .command = (is_plain ? CMD_PREAD : CMD_PREADV) + io->writes,
                                    .fd = io->fd,
                                    .buffer = is_plain ? io->iov->iov_base : io->iov,
                                    .length = is_plain ? io->iov->iov_len : (size_t)io->iov_count,
                                    .offset = io->offset};
    list[at] = blocks + at;
  }
  for (int done = 0; done < count;) {
    long taken = under_test(SYS_io_submit, aio_context, count - done, (long)(list + done), 0, 0, 0);
    if (taken < 0) first[done++].result = taken;
    else done += taken, aio_in_flight += taken;
  }
}

static void reap_aio(void) {
  struct {
    struct io *io;
    long block, result, unused;
  } event;
  for (; aio_in_flight > 0; aio_in_flight--) {
    need(syscall(SYS_io_getevents, aio_context, 1, 1, &event, NULL) == 1, "reap aio");
    event.io->result = event.result;
  }
}

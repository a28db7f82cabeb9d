/* Linux aio without libaio. */
#define WITH_AIO
#include <linux/aio_abi.h>

static aio_context_t aio_context;
static int aio_in_flight;

static bool open_aio(void) { return aio_context || !syscall(SYS_io_setup, MAX_IOS, &aio_context); }

static void submit_aio(struct io *first, int count) {
  static struct iocb iocbs[MAX_IOS], *list[MAX_IOS];
  require(open_aio(), "set up aio");
  for (int at = 0; at < count; at++) {
    struct io *io = first + at;
    bool is_vectored = io->iov_count != 1;
    int read_opcode = is_vectored ? IOCB_CMD_PREADV : IOCB_CMD_PREAD;
    int write_opcode = is_vectored ? IOCB_CMD_PWRITEV : IOCB_CMD_PWRITE;
    iocbs[at] = (struct iocb){.aio_data = (uintptr_t)io,
                              .aio_rw_flags = io->flags,
                              .aio_lio_opcode = io->is_write ? write_opcode : read_opcode,
                              .aio_fildes = io->target->fd,
                              .aio_buf = (uintptr_t)(is_vectored ? io->iov : io->iov->iov_base),
                              .aio_nbytes = is_vectored ? (size_t)io->iov_count : io->iov->iov_len,
                              .aio_offset = io->offset};
    list[at] = iocbs + at;
  }
  for (int done = 0; done < count;) {
    long submitted = tested_syscall(SYS_io_submit, aio_context, count - done, (long)(list + done), 0, 0, 0);
    if (submitted < 0) first[done++].result = submitted;
    else done += submitted, aio_in_flight += submitted;
  }
}

static void reap_aio(void) {
  for (struct io_event event; aio_in_flight > 0; aio_in_flight--) {
    require(syscall(SYS_io_getevents, aio_context, 1, 1, &event, NULL) == 1, "reap aio");
    ((struct io *)(uintptr_t)event.data)->result = event.res;
  }
}

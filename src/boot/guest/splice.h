/* A write first puts its pages into a pipe with vmsplice. A read fills the pipe's own pages, not the buffer. */
#define WITH_SPLICE

static void issue_splice(struct io *io) {
  long bytes = 0, pages = 1;
  for (struct iovec *iov = io->iov; iov < io->iov + io->iov_count; iov++) {
    bytes += iov->iov_len;
    pages += ((uintptr_t)iov->iov_base % PAGE + iov->iov_len + PAGE - 1) / PAGE;
  }
  int ends[2];
  require(!pipe(ends) && fcntl(ends[1], F_SETPIPE_SZ, pages * PAGE) > 0, "make a pipe that is large enough");
  loff_t offset = io->offset;
  if (!io->is_write) io->result = tested_syscall(SYS_splice, io->target->fd, (long)&offset, ends[1], 0, bytes, 0);
  else if (vmsplice(ends[1], io->iov, io->iov_count, 0) < bytes) io->result = -EFAULT;
  else io->result = tested_syscall(SYS_splice, ends[0], 0, io->target->fd, (long)&offset, bytes, 0);
  close(ends[0]);
  close(ends[1]);
}

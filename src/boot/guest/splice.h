/* A write lends its pages to a pipe first. A read fills pages of the pipe's own, and leaves the buffer alone. */
#define WITH_SPLICE

static void issue_splice(struct io *io) {
  long bytes = 0, pages = 1;
  for (struct iovec *iov = io->iov; iov < io->iov + io->iov_count; iov++) {
    bytes += iov->iov_len;
    pages += ((uintptr_t)iov->iov_base % PAGE + iov->iov_len + PAGE - 1) / PAGE;
  }
  int ends[2];
  need(!pipe(ends) && fcntl(ends[1], F_SETPIPE_SZ, pages * PAGE) > 0, "make a pipe that is large enough");
  loff_t offset = io->offset;
  if (!io->writes) io->result = under_test(SYS_splice, io->fd, (long)&offset, ends[1], 0, bytes, 0);
  else if (vmsplice(ends[1], io->iov, io->iov_count, 0) < bytes) io->result = -EFAULT;
  else io->result = under_test(SYS_splice, ends[0], 0, io->fd, (long)&offset, bytes, 0);
  close(ends[0]);
  close(ends[1]);
}

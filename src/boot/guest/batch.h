/* Carries out the steps of a batch. */

/* Returns the first step that is not preparation. */
static const struct step *prepare(const struct step *step) {
  unit_count = 0;
  for (; step->what < TARGET; step++) {
    char *at = (char *)step->a;
    if (step->what == MAP) map_area(at, step->b, step->c);
    if (step->what == UNMAP) need(!munmap(at, step->b), "unmap a page");
    if (step->what == READ_ONLY) need(!mprotect(at, step->b, PROT_READ), "protect a page");
#ifdef WITH_FILES
    if (step->what >= NEW_FILE && step->what <= SIZE) shape_file(step);
#endif
  }
  return step;
}

static enum api queue_of(enum api api) { return api == URING_FIXED ? URING : api; }

/* These have one queue, and go to the kernel in one call if it is an asynchronous one. */
static void submit(struct io *first, int count) {
  for (struct io *io = first; io < first + count; io++) {
    if (io->api == SYNC) issue_sync(io);
#ifdef WITH_SPLICE
    if (io->api == SPLICE) issue_splice(io);
#endif
  }
#ifdef WITH_AIO
  if (first->api == AIO) submit_aio(first, count);
#endif
#ifdef WITH_URING
  if (queue_of(first->api) == URING) submit_uring(first, count);
#endif
}

static void wait_and_unregister(void) {
#ifdef WITH_AIO
  reap_aio();
#endif
#ifdef WITH_URING
  reap_uring();
  unregister_buffers();
#endif
}

static void touch(const struct iovec *iov, int count) {
  for (; count-- > 0; iov++)
    for (size_t done = 0; done < iov->iov_len; done += PAGE) ((volatile char *)iov->iov_base)[done] = 2;
}

/* Returns the step after its END. Nothing is then in flight or registered. */
static const struct step *issue(const struct step *step) {
  static struct iovec buffers[1 << 18];
  struct iovec *iov = buffers;
  int fd = -1, iov_count = 0, submitted = 0;
  pid_t child = 0;
  for (io_count = 0;; step++) {
    bool is_io = step->what == READ || step->what == WRITE;
    if (step->what == TARGET) fd = targets[step->a];
    if (step->what == BUFFER) iov[iov_count++] = (struct iovec){(void *)step->a, step->b};
    if (step->what == TARGET || step->what == BUFFER) continue;
    if (submitted < io_count && (!is_io || queue_of(step->b) != queue_of(ios[submitted].api))) {
      submit(ios + submitted, io_count - submitted);
      submitted = io_count;
    }
    if (is_io)
      ios[io_count++] =
          (struct io){step->what == WRITE, fd, step->c ? DATA_SYNC : 0, iov_count, step->b, iov, step->a, 0};
    if (step->what == FLUSH) fdatasync(fd);
    if (step->what == TOUCH) touch(iov, iov_count);
    if (step->what == FORK && child == 0) {
      /* The child gets a copy of each huge page that is pinned. */
      if (has_hugetlb) change_setting(HUGETLB_POOL "nr_overcommit_hugepages", "256");
      need((child = fork()) >= 0, "fork");
      while (child == 0) pause();
    }
#ifdef WITH_URING
    if (step->what == REGISTER) register_buffers(iov, iov_count);
#endif
    if (step->what == UNREGISTER || step->what == END) wait_and_unregister();
    if (step->what == END) break;
    iov += iov_count;
    iov_count = 0;
  }
  if (child > 0 && !kill(child, SIGKILL)) waitpid(child, NULL, 0);
  return step + 1;
}

/* Lets go of the batch's memory, and of what a short I/O left in the page cache. */
static void tidy(int target_count) {
  unmap_all();
  /* This also empties the lists on which new pages wait, and which would keep them from being freed. */
  for (int target = 0; target < target_count; target++) posix_fadvise(targets[target], 0, 0, POSIX_FADV_DONTNEED);
}

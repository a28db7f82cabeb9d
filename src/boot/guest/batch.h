/* Runs the steps of a batch. */

/* Returns the first step that is not preparation. */
static const struct step *prepare(const struct step *step) {
  folio_count = 0;
  for (; step->type < TARGET; step++) {
    char *at = (char *)step->a;
    if (step->type == MAP) map_area(at, step->b, step->c);
    if (step->type == UNMAP) require(!munmap(at, step->b), "unmap a page");
    if (step->type == READ_ONLY) require(!mprotect(at, step->b, PROT_READ), "protect a page");
#ifdef WITH_FILES
    if (step->type >= NEW_FILE && step->type <= SIZE) shape_file(step);
#endif
  }
  return step;
}

static enum api queue_of(enum api api) { return api == URING_FIXED ? URING : api; }

/* The I/Os share an API. If it is asynchronous, they are submitted in one call. */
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

/* Runs the steps up to END. Nothing is then in flight or registered. */
static void issue(const struct step *step) {
  static struct iovec buffers[1 << 18];
  struct iovec *iov = buffers;
  struct target *target = targets;
  int iov_count = 0, submitted = 0;
  pid_t child = 0;
  for (io_count = 0;; step++) {
    bool is_io = step->type == READ || step->type == WRITE;
    if (step->type == TARGET) target = targets + step->a;
    if (step->type == BUFFER) iov[iov_count++] = (struct iovec){(void *)step->a, step->b};
    if (step->type == TARGET || step->type == BUFFER) continue;
    if (submitted < io_count && (!is_io || queue_of(step->b) != queue_of(ios[submitted].api))) {
      submit(ios + submitted, io_count - submitted);
      submitted = io_count;
    }
    if (is_io)
      ios[io_count++] =
          (struct io){target, step->type == WRITE, step->c, iov_count, step->b, iov, step->a, 0};
    if (step->type == FLUSH) fdatasync(target->fd);
    if (step->type == TOUCH) touch(iov, iov_count);
    if (step->type == FORK && child == 0) {
      /* The child gets a copy of each huge page that is pinned. */
      if (has_hugetlb) change_setting(HUGETLB_POOL "nr_overcommit_hugepages", "256");
      require((child = fork()) >= 0, "fork");
      while (child == 0) pause();
    }
#ifdef WITH_URING
    if (step->type == REGISTER) register_buffers(iov, iov_count);
#endif
    if (step->type == UNREGISTER || step->type == END) wait_and_unregister();
    if (step->type == END) break;
    iov += iov_count;
    iov_count = 0;
  }
  if (child > 0 && !kill(child, SIGKILL)) waitpid(child, NULL, 0);
}

/* Frees the batch's memory, and what a short I/O left in the page cache. */
static void release_memory(void) {
  unmap_all();
  /* This also drains the per-CPU lists of new pages, which would keep those pages from being freed. */
  for (int at = 0; at < target_count; at++) posix_fadvise(targets[at].fd, 0, 0, POSIX_FADV_DONTNEED);
}

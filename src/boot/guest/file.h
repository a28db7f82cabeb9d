/* Makes a scratch file with given extents. It uses the page cache, since direct I/O is what is under test. */
#define WITH_FILES

static void shape_file(const struct step *step) {
  static const char zeroes[64 * PAGE];
  static int fd;
  if (step->what == NEW_FILE) {
    fd = targets[step->a];
    need(!fcntl(fd, F_SETFL, 0) && !ftruncate(fd, 0), "empty the file");
  } else if (step->what == SIZE) {
    need(!ftruncate(fd, step->a) && !fsync(fd), "set the file's size");
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    need(!fcntl(fd, F_SETFL, O_DIRECT), "use O_DIRECT on the file");
  } else {
    /* A block that is cut out again leaves a gap on the disk. */
    size_t gap = step->c ? PAGE : 0;
    need(!fallocate(fd, 0, step->a, step->b + gap), "allocate an extent");
    need(!gap || !fallocate(fd, FALLOC_FL_COLLAPSE_RANGE, step->a, gap), "part two extents");
    for (size_t done = 0; step->what == WRITTEN && done < step->b; done += sizeof zeroes) {
      ssize_t bytes = step->b - done < sizeof zeroes ? step->b - done : sizeof zeroes;
      need(pwrite(fd, zeroes, bytes, step->a + done) == bytes, "write an extent");
    }
  }
}

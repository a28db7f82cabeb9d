/* Makes a scratch file with given extents. It uses the page cache, since direct I/O is what is under test. */
#define WITH_FILES

static void shape_file(const struct step *step) {
  static const char zeroes[64 * PAGE];
  static int fd;
  if (step->type == NEW_FILE) {
    fd = targets[step->a].fd;
    require(!fcntl(fd, F_SETFL, 0) && !ftruncate(fd, 0), "empty the file");
  } else if (step->type == SIZE) {
    require(!ftruncate(fd, step->a) && !fsync(fd), "set the file's size");
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    require(!fcntl(fd, F_SETFL, O_DIRECT), "use O_DIRECT on the file");
  } else {
    /* Allocating one block too many and collapsing it leaves a gap on the disk. */
    size_t gap = step->c ? PAGE : 0;
    require(!fallocate(fd, 0, step->a, step->b + gap), "allocate an extent");
    require(!gap || !fallocate(fd, FALLOC_FL_COLLAPSE_RANGE, step->a, gap), "separate two extents");
    for (size_t done = 0; step->type == WRITTEN && done < step->b; done += sizeof zeroes) {
      ssize_t bytes = step->b - done < sizeof zeroes ? step->b - done : sizeof zeroes;
      require(pwrite(fd, zeroes, bytes, step->a + done) == bytes, "write an extent");
    }
  }
}

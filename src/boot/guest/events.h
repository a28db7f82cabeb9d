/* What the host is told of the block layer and of files. Lines are short, since a serial port is slow. */

#define TRACING "/sys/kernel/tracing/"

/* One letter, as blkparse has them, then the operation, first sector and sectors. */
static void print_event(FILE *out, const char *line) {
  static const char *const names[] = {
      "Qblock_bio_queue:", "Xblock_split:",    "Mblock_bio_backmerge:", "Mblock_bio_frontmerge:",
      "Mblock_rq_merge:",  "Dblock_rq_issue:", "Rblock_rq_requeue:"};
  unsigned major, minor;
  unsigned long inode;
  char op[16];
  while (*line == ' ') line++;
  if (strstr(line, "[LOST ")) fputs("L\n", out);
  if (sscanf(line, "mm_filemap_add_to_page_cache: dev %u:%u ino %lx", &major, &minor, &inode) == 3)
    fprintf(out, "P %u:%u %lu\n", major, minor, inode);
  for (size_t at = 0; at < sizeof names / sizeof *names; at++) {
    size_t length = strlen(names[at] + 1);
    if (strncmp(line, names[at] + 1, length) || sscanf(line + length, "%u,%u %15s", &major, &minor, op) != 3) continue;
    const char *sign = strstr(line, *names[at] == 'X' ? " / " : " + "), *sector = sign;
    if (sign == NULL) continue;
    while (sector[-1] != ' ') sector--;
    fprintf(out, "%c %u:%u %s %lld %lld\n", *names[at], major, minor, op, atoll(sector), atoll(sign + 3));
  }
}

static void print_events(FILE *out, int trace_pipe) {
  static char text[65536];
  char last_cached[64] = "";
  size_t kept = 0;
  for (ssize_t got; (got = read(trace_pipe, text + kept, sizeof text - 1 - kept)) > 0;) {
    text[kept + got] = 0;
    char *line = text;
    for (char *end; (end = strchr(line, '\n')); line = end + 1) {
      *end = 0;
      /* Of the pages that one file gains in a row, the first says it all. */
      const char *page = strstr(line, "page_cache: ") ? strstr(line, " p") : NULL;
      if (page && strncmp(line, last_cached, page - line) == 0) continue;
      if (page) snprintf(last_cached, sizeof last_cached, "%s", line);
      print_event(out, line);
    }
    kept = strlen(line);
    memmove(text, line, kept);
  }
}

/* A file's identity and size, and then its extents. `mark` is lower case for the extents. */
static void print_file(FILE *out, char mark, int fd) {
  static struct {
    uint64_t start, length;
    uint32_t flags, found, room, unused;
    struct {
      uint64_t offset, device_offset, bytes, unused[2];
      uint32_t flags, more_unused[3];
    } extents[8192];
  } map;
  const unsigned long fiemap_ioctl = 0xc020660b, unwritten_flag = 0x800;
  struct stat file;
  if (fstat(fd, &file) || !S_ISREG(file.st_mode)) return;
  map.start = map.flags = 0;
  map.length = UINT64_MAX;
  map.room = sizeof map.extents / sizeof *map.extents;
  need(!syscall(SYS_ioctl, fd, fiemap_ioctl, &map) && map.found < map.room, "list the file's extents");
  fprintf(out, "%c %lu %lld\n", mark, (unsigned long)file.st_ino, (long long)file.st_size);
  for (uint32_t at = 0; at < map.found; at++)
    fprintf(out, "%c %llu %llu %llu %d\n", mark | ' ', (unsigned long long)map.extents[at].offset,
            (unsigned long long)map.extents[at].bytes, (unsigned long long)map.extents[at].device_offset,
            !!(map.extents[at].flags & unwritten_flag));
}

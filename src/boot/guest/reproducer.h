/* Runs the steps, and judges the kernel. */

enum { SOUND, BUGGY, UNJUDGED };
#define STEP_COUNT (sizeof steps / sizeof *steps)
#define HANG_SECONDS 60
#define TMPFS 0x01021994
#define RAMFS 0x858458f6
#define GET_BLOCK_BYTES 0x1268 /* BLKSSZGET */
#define TAINT_WARN 512

static int target_count;
/* Why finding nothing would prove nothing. */
static const char *doubt = IS_WHOLE ? NULL : "this is not all of the trace";
/* Shared with the process that watches for a crash or a hang. */
static volatile long *batches_done;

static _Noreturn void give_up(const char *what) {
  fprintf(stderr, "cannot %s%s%s\n", what, errno ? ": " : "", errno ? strerror(errno) : "");
  exit(UNJUDGED);
}

static bool has(enum what what) {
  for (size_t at = 0; at < STEP_COUNT; at++)
    if (steps[at].what == what) return true;
  return false;
}

static _Noreturn void refuse(const char *path, const char *why) {
  fprintf(stderr, "%s: %s\n", path, why);
  exit(UNJUDGED);
}

static int open_target(const char *path, bool may_overwrite) {
  struct stat target;
  struct statfs holder;
  if (stat(path, &target) || statfs(path, &holder)) refuse(path, strerror(errno));
  if (!S_ISBLK(target.st_mode) && (holder.f_type == TMPFS || holder.f_type == RAMFS)) refuse(path, "it is on no disk");
  if (has(NEW_FILE)) {
    if (!S_ISDIR(target.st_mode) && !S_ISREG(target.st_mode)) refuse(path, "give a folder, for a scratch file");
    char name[4200];
    snprintf(name, sizeof name, "%s%sscratch-XXXXXX", path, S_ISDIR(target.st_mode) ? "/" : "-");
    int fd = mkstemp(name);
    need(fd >= 0 && !unlink(name), "make a scratch file");
    return fd;
  }
  if (!S_ISBLK(target.st_mode) && !S_ISREG(target.st_mode)) refuse(path, "give a block device or a file");
  if (has(WRITE) && S_ISBLK(target.st_mode) && !may_overwrite)
    refuse(path, "this program writes, and would destroy data on this block device: to allow that, give --overwrite");
  int fd = open(path, (has(WRITE) ? O_RDWR : O_RDONLY) | O_DIRECT);
  if (fd < 0) refuse(path, errno == EINVAL ? "it cannot be opened with O_DIRECT" : strerror(errno));
  int block_bytes;
  if (!syscall(SYS_ioctl, fd, GET_BLOCK_BYTES, &block_bytes) && block_bytes < BLOCK_BYTES)
    doubt = "the target's blocks are smaller than this was made for";
  return fd;
}

/* Asks through the page cache, since direct I/O is what may lose the error. */
static void require_bad_block(uint64_t offset) {
  static char block[PAGE];
  fcntl(targets[0], F_SETFL, 0);
  ssize_t got = pread(targets[0], block, PAGE, offset);
  /* An unwritten extent is read as zeroes, wherever it lies. */
  bool fails = got < 0 || (got > 0 && has(WRITE) && pwrite(targets[0], block, got, offset) == got && fsync(targets[0]));
  posix_fadvise(targets[0], 0, 0, POSIX_FADV_DONTNEED);
  need(!fcntl(targets[0], F_SETFL, O_DIRECT), "use O_DIRECT");
  if (fails) return;
  fprintf(stderr, "the target must fail at byte %llu: see the top of the source\n", (unsigned long long)offset);
  exit(UNJUDGED);
}

static long issued;
static bool is_buggy;

static void judge_results(const struct step *first, const struct step *end) {
  uint64_t refused = 0;
  for (struct io *io = ios; io < ios + io_count; io++) {
    char bytes[32];
    snprintf(bytes, sizeof bytes, "returned %ld", io->result);
    if (issued++ < 10)
      printf("%s at %llu: %s\n", io->writes ? "write" : "read", (unsigned long long)io->offset,
             io->result < 0 ? strerror(-io->result) : bytes);
    bool is_refused = io->result == 0 || io->result == -EINVAL || io->result == -ENOSPC;
    if (is_refused && ++refused > end->a) doubt = "the target refused some I/O, or is too short";
    for (const struct step *step = first; step->what < TARGET; step++) {
      if (step->what != BAD_BLOCK || io->result <= 0 || step->a - io->offset >= (uint64_t)io->result) continue;
      printf("lost error: byte %llu is bad, and the I/O succeeded\n", (unsigned long long)step->a);
      is_buggy = true;
    }
  }
}

/* Returns the first step of the next batch. */
static const struct step *run_batch(const struct step *first, long *stranded) {
  bool fails_allocations = false;
  for (const struct step *step = first; step->what < TARGET; step++) {
    if (step->what == BAD_BLOCK) require_bad_block(step->a);
    fails_allocations |= step->what == FAIL_ALLOCATIONS;
  }
  if (fails_allocations) {
    change_setting("/sys/kernel/debug/fail_page_alloc/ignore-gfp-wait", "N");
    change_setting("/sys/kernel/debug/failslab/ignore-gfp-wait", "N");
    need(*text_of("/sys/kernel/debug/failslab/ignore-gfp-wait") == 'N', "use failslab (is debugfs mounted?)");
  }
  for (long nth = 1;; nth++) {
    const struct step *start = prepare(first);
    fail_nth = fails_allocations ? nth : 0;
    const struct step *next = issue(start);
    judge_results(first, next - 1);
    tidy(target_count);
    for (int tries = 0; tries < 100 && *stranded == 0 && stranded_pages() > 0; tries++) usleep(10000);
    *stranded += stranded_pages();
    ++*batches_done;
    if (!fails_allocations || fail_nth > 0) return next;
  }
}

static bool differ(struct holds before, struct holds after) {
  return after.pinned - after.unpinned != before.pinned - before.unpinned || after.hugetlb_pages > before.hugetlb_pages;
}

static int judge(void) {
  cpu_set_t here;
  CPU_ZERO(&here);
  CPU_SET(sched_getcpu(), &here);
  sched_setaffinity(0, sizeof here, &here);
  open_frames();
  need(*text_of("/proc/vmstat"), "read /proc/vmstat (is /proc mounted?)");
  bool may_have_warned =
      atol(text_of("/proc/sys/kernel/tainted")) & TAINT_WARN && !put("/sys/kernel/debug/clear_warn_once", "1");
  struct holds before, after;
  long stranded = 0;
  /* The counters are the whole machine's, so other programs may move them once. */
  for (int round = 0; round < 3 && (round == 0 || differ(before, after)) && stranded == 0; round++) {
    before = holds_now(true);
    for (const struct step *step = steps; step < steps + STEP_COUNT;) step = run_batch(step, &stranded);
    for (int tries = 0; differ(before, after = holds_now(true)) && tries < 3; tries++) usleep(300000);
  }
  is_buggy |= print_complaints(stdout, "");
  if (differ(before, after) || stranded > 0) {
    long pins = after.pinned - before.pinned - (after.unpinned - before.unpinned);
    stranded += (after.hugetlb_pages - before.hugetlb_pages) * 512;
    printf("%s: pins left: %ld, pages never freed: %ld\n", pins < 0 ? "over-release" : "leak", pins, stranded);
    return BUGGY;
  }
  if (is_buggy) return BUGGY;
  if (frame_of((char *)&stranded) == 0 && !has_hugetlb)
    doubt = "only root sees how memory lies and whether it comes back, and only with CONFIG_PROC_PAGE_MONITOR";
  if (doubt) refuse("no leak was seen, but that proves nothing (see the top of the source)", doubt);
  if (may_have_warned) puts("the kernel has warned before, and would not repeat a WARN_ONCE: reboot, or mount debugfs");
  puts("no leak");
  return SOUND;
}

int main(int argc, char **argv) {
  const char *paths[MAX_TARGETS] = {""};
  bool may_overwrite = false;
  int given = 0;
  for (int at = 1; at < argc; at++) {
    if (strcmp(argv[at], "--overwrite") == 0) may_overwrite = true;
    else if (argv[at][0] == '-' || given == TARGETS) given = 0, at = argc;
    else paths[given++] = argv[at];
  }
  if (given == 0) refuse("usage", "[--overwrite] TARGET");
  setvbuf(stdout, NULL, _IOLBF, 0);
  for (; target_count < TARGETS; target_count++)
    targets[target_count] = open_target(paths[target_count % given], may_overwrite);
  kernel_log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);
  lseek(kernel_log, 0, SEEK_END);
  batches_done = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  pid_t worker = fork();
  need(worker >= 0, "fork");
  if (worker == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    exit(judge());
  }
  int status;
  for (long seen = 0, idle_ms = 0; waitpid(worker, &status, WNOHANG) == 0; usleep(10000)) {
    idle_ms = *batches_done == seen ? idle_ms + 10 : 0;
    seen = *batches_done;
    if (idle_ms < HANG_SECONDS * 1000) continue;
    print_complaints(stdout, "");
    printf("hang: no batch has ended for %d seconds\n", HANG_SECONDS);
    return BUGGY;
  }
  if (WIFEXITED(status)) return WEXITSTATUS(status);
  bool has_complained = print_complaints(stdout, "");
  printf("the I/O ended with signal %d, as it does after an oops\n", WTERMSIG(status));
  return has_complained || WTERMSIG(status) == SIGSEGV || WTERMSIG(status) == SIGKILL ? BUGGY : UNJUDGED;
}

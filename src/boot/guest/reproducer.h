/* The main program: runs the batches, and gives the verdict as its exit code. */

enum { NO_FINDING, FINDING, INCONCLUSIVE };
#define HANG_SECONDS 60
#define RELEASE_WAIT_MS 1000
#define RUNS_TO_CONFIRM 3
#define TAINT_WARN 512

/* Why finding nothing would prove nothing. */
static const char *why_inconclusive = HAS_WHOLE_TRACE ? NULL : "this is not all of the trace";
/* Shared with the parent, which watches for a crash or a hang. */
static volatile long *batches_done;
static char tracing_instance[64];
static pid_t worker;
static bool has_checked_requests;

static _Noreturn void fail(const char *action) {
  fprintf(stderr, "cannot %s%s%s\n", action, errno ? ": " : "", errno ? strerror(errno) : "");
  exit(INCONCLUSIVE);
}

static _Noreturn void refuse(const char *subject, const char *why) {
  fprintf(stderr, "%s: %s\n", subject, why);
  exit(INCONCLUSIVE);
}

static bool has_step(enum step_type type) {
  for (size_t at = 0; at < COUNT_OF(steps); at++)
    if (steps[at].type == type) return true;
  return false;
}

static const struct step *next_batch(const struct step *step) {
  while (step++->type != END) continue;
  return step;
}

static int open_target(const char *path, bool may_overwrite) {
  struct stat target;
  struct statfs file_system;
  if (stat(path, &target) || statfs(path, &file_system)) refuse(path, strerror(errno));
  if (!S_ISBLK(target.st_mode) && (file_system.f_type == TMPFS_MAGIC || file_system.f_type == RAMFS_MAGIC))
    refuse(path, "it is not on a disk");
  if (has_step(NEW_FILE)) {
    if (!S_ISDIR(target.st_mode) && !S_ISREG(target.st_mode)) refuse(path, "give a folder, for a scratch file");
    char name[4200];
    snprintf(name, sizeof name, "%s%sscratch-XXXXXX", path, S_ISDIR(target.st_mode) ? "/" : "-");
    int fd = mkstemp(name);
    require(fd >= 0 && !unlink(name), "make a scratch file");
    return fd;
  }
  if (!S_ISBLK(target.st_mode) && !S_ISREG(target.st_mode)) refuse(path, "give a block device or a file");
  if (has_step(WRITE) && S_ISBLK(target.st_mode) && !may_overwrite)
    refuse(path, "this program writes, and would destroy data on this block device: to allow that, give --overwrite");
  int fd = open(path, (has_step(WRITE) ? O_RDWR : O_RDONLY) | O_DIRECT);
  if (fd < 0) refuse(path, errno == EINVAL ? "it cannot be opened with O_DIRECT" : strerror(errno));
  int block_bytes;
  if (!syscall(SYS_ioctl, fd, BLKSSZGET, &block_bytes) && block_bytes < BLOCK_BYTES)
    why_inconclusive = "the target's blocks are smaller than this program was made for";
  return fd;
}

/* Tests the block through the page cache, since direct I/O is what may lose the error. */
static void require_bad_block(struct target *target, uint64_t offset) {
  static char block[BLOCK_BYTES];
  int fd = target->fd;
  fcntl(fd, F_SETFL, 0);
  ssize_t got = pread(fd, block, sizeof block, offset);
  /* An unwritten extent is read as zeroes, so only a write can fail there. */
  bool fails = got < 0 || (got > 0 && has_step(WRITE) && pwrite(fd, block, got, offset) == got && fsync(fd));
  posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
  require(!fcntl(fd, F_SETFL, O_DIRECT), "use O_DIRECT");
  if (!fails) {
    fprintf(stderr, "the target must fail at byte %llu: see the top of the source\n", (unsigned long long)offset);
    exit(INCONCLUSIVE);
  }
  list_extents(target);
  for (uint32_t at = 0; at < target->extents->fm_mapped_extents; at++) {
    struct range bytes =
        on_disk(target, target->extents->fm_extents + at, (struct range){offset, offset + BLOCK_BYTES});
    if (bytes.start == bytes.end) continue;
    if (!has_bad_block(target->disk, bytes)) add_bad_block(target->disk, bytes);
    return;
  }
  why_inconclusive = "the bad block is not among the file's first extents";
}

static void enable_fault_injection(void) {
  change_setting("/sys/kernel/debug/fail_page_alloc/ignore-gfp-wait", "N");
  change_setting("/sys/kernel/debug/failslab/ignore-gfp-wait", "N");
  require(*read_text("/sys/kernel/debug/failslab/ignore-gfp-wait") == 'N', "use failslab (is debugfs mounted?)");
}

static void print_results(uint64_t expected_rejections) {
  static long printed;
  uint64_t rejections = 0;
  for (struct io *io = ios; io < ios + io_count; io++) {
    char bytes[32];
    snprintf(bytes, sizeof bytes, "returned %ld", io->result);
    if (printed++ < 10)
      printf("%s at %llu: %s\n", io->is_write ? "write" : "read", (unsigned long long)io->offset,
             io->result < 0 ? strerror(-io->result) : bytes);
    rejections += io->result == 0 || io->result == -EINVAL || io->result == -ENOSPC;
    has_checked_requests |= io->target->has_requests && has_all_events;
  }
  if (rejections > expected_rejections) why_inconclusive = "the target rejected some I/O, or is too short";
}

static int count_findings(void) {
  int count = 0;
  for (int finding = 0; finding < FINDING_COUNT; finding++) count += found[finding];
  return count;
}

static void print_log(void) {
  for (int at = 0; at < log_line_count; at++) puts(log_lines[at]);
}

static _Noreturn void exit_with_findings(void) {
  print_log();
  if (lost_io)
    printf("lost error: the %s at %llu returned %ld bytes, but %s\n", lost_io->is_write ? "write" : "read",
           (unsigned long long)lost_io->offset, lost_io->result,
           found[NEVER_SENT] ? "some of them were in no request" : "some of them are on a bad block");
  if (found[LEAK] || found[OVER_RELEASE])
    printf("%s: pins left: %ld, pages never freed: %ld\n", found[LEAK] ? "leak" : "over-release",
           balance.pinned - balance.unpinned, all_unfreed_pages());
  exit(FINDING);
}

/* Exits if `run` has a finding. Other programs move the machine's counters too, so an imbalance in them must repeat. */
static void run_and_confirm(void (*run)(const struct step *), const struct step *first) {
  long first_imbalance = 0;
  bool is_repeated = true;
  for (int runs = 1; runs <= RUNS_TO_CONFIRM; runs++) {
    run(first);
    if (count_findings() == 0) return;
    if (count_findings() > found[LEAK] + found[OVER_RELEASE] || balance.unfreed_pages > 0) exit_with_findings();
    long imbalance = balance.pinned - balance.unpinned + all_unfreed_pages();
    if (runs == 1) first_imbalance = imbalance;
    is_repeated &= imbalance == first_imbalance;
  }
  if (is_repeated) exit_with_findings();
  refuse("the page counters were off by another amount in each run", "stop other direct I/O, and run this again");
}

static void run_batch(const struct step *first) {
  bool fails_allocations = false;
  for (const struct step *step = first; step->type < TARGET; step++) {
    if (step->type == BAD_BLOCK) require_bad_block(targets + step->b, step->a);
    fails_allocations |= step->type == FAIL_ALLOCATIONS;
  }
  if (fails_allocations) enable_fault_injection();
  for (long nth = fails_allocations;; nth++) {
    bool has_failed_allocation = run_and_check(first, nth, RELEASE_WAIT_MS);
    print_results(next_batch(first)[-1].a);
    ++*batches_done;
    if (!has_failed_allocation || count_findings() > 0) return;
  }
}

static void run_batches(const struct step *first) {
  for (; first < steps + COUNT_OF(steps); first = next_batch(first)) run_and_confirm(run_batch, first);
}

/* Without root, the pin counters take seconds to settle, so they are checked once for all batches. */
static void run_batches_with_late_counters(const struct step *first) {
  sleep(2);
  struct page_counters before = read_page_counters(false);
  ignores_pins = true;
  run_batches(first);
  ignores_pins = false;
  sleep(2);
  check_pages(before, false, RELEASE_WAIT_MS);
}

static void report_skipped_check(bool is_needed, const char *why) {
  if (is_needed) why_inconclusive = why;
  else puts(why);
}

static int run_worker(void) {
  cpu_set_t this_cpu;
  CPU_ZERO(&this_cpu);
  CPU_SET(sched_getcpu(), &this_cpu);
  sched_setaffinity(0, sizeof this_cpu, &this_cpu);
  set_up_checks();
  require(*read_text("/proc/vmstat"), "read /proc/vmstat (is /proc mounted?)");
  if (*tracing_instance) open_tracepoints(tracing_instance);
  bool has_warned = atol(read_text("/proc/sys/kernel/tainted")) & TAINT_WARN;
  bool repeats_warnings = !has_warned || write_text("/sys/kernel/debug/clear_warn_once", "1");
  /* Cached pages of the target would excuse a missing request. */
  release_memory();
  /* A kernel for one processor has no such file, and exact counters. */
  bool has_late_counters = access(STAT_REFRESH, W_OK) && errno != ENOENT;
  if (has_late_counters) run_and_confirm(run_batches_with_late_counters, steps);
  else run_batches(steps);
  if (!has_checked_requests)
    report_skipped_check(NEEDS_TRACEPOINTS,
                         "requests were not checked: that takes tracefs, and a plain disk, xfs or ext4");
  if (kernel_log < 0) report_skipped_check(NEEDS_KERNEL_LOG, "warnings were not checked: /dev/kmsg cannot be read");
  else if (!repeats_warnings)
    report_skipped_check(NEEDS_KERNEL_LOG,
                         "the kernel has warned before, and would not repeat a WARN_ONCE: reboot, or mount debugfs");
  if (frame_of((char *)&has_warned) == 0 && !has_hugetlb)
    why_inconclusive = "checking the layout of memory, and that it is freed, takes root and CONFIG_PROC_PAGE_MONITOR";
  if (why_inconclusive)
    refuse("no leak was seen, but that proves nothing (see the top of the source)", why_inconclusive);
  puts("no leak");
  return NO_FINDING;
}

static int watch_worker(void) {
  int status;
  for (long last_done = 0, idle_ms = 0; waitpid(worker, &status, WNOHANG) == 0; usleep(10000)) {
    idle_ms = *batches_done == last_done ? idle_ms + 10 : 0;
    last_done = *batches_done;
    if (idle_ms < HANG_SECONDS * 1000) continue;
    check_log();
    print_log();
    printf("hang: no batch has ended for %d seconds\n", HANG_SECONDS);
    kill(worker, SIGKILL);
    return FINDING;
  }
  if (WIFEXITED(status)) return WEXITSTATUS(status);
  check_log();
  print_log();
  printf("the I/O ended with signal %d, as it does after an oops\n", WTERMSIG(status));
  return log_line_count > 0 || WTERMSIG(status) == SIGSEGV || WTERMSIG(status) == SIGKILL ? FINDING : INCONCLUSIVE;
}

/* An instance of its own leaves any other tracing on the machine alone. */
static void make_tracing_instance(void) {
  const char *const mounts[] = {"/sys/kernel/tracing", "/sys/kernel/debug/tracing"};
  for (size_t at = 0; at < COUNT_OF(mounts); at++) {
    snprintf(tracing_instance, sizeof tracing_instance, "%s/instances/bioreplay-%d", mounts[at], getpid());
    if (!mkdir(tracing_instance, 0700)) return;
  }
  *tracing_instance = 0;
}

/* The instance is busy until the worker has gone. */
static void remove_tracing_instance(void) {
  for (int tries = 0; tries < 100 && rmdir(tracing_instance) && errno == EBUSY; tries++) usleep(10000);
}

static void end_on_signal(int number) {
  kill(worker, SIGKILL);
  remove_tracing_instance();
  signal(number, SIG_DFL);
  raise(number);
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
  for (int at = 0; at < TARGETS; at++) add_target(open_target(paths[at % given], may_overwrite));
  kernel_log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);
  lseek(kernel_log, 0, SEEK_END);
  batches_done = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  make_tracing_instance();
  if ((worker = fork()) == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    exit(run_worker());
  }
  if (worker < 0) remove_tracing_instance();
  require(worker > 0, "fork");
  signal(SIGINT, end_on_signal), signal(SIGTERM, end_on_signal), signal(SIGHUP, end_on_signal);
  int verdict = watch_worker();
  remove_tracing_instance();
  return verdict;
}

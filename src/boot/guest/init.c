/*
 * The guest's only program. It reads one command a line from the second serial port, and answers with any output and
 * then "= ok" or "= WHAT FAILED". Numbers in commands are in hex. ../host/guest.ts sends them.
 */
#include "base.h"
#include <ctype.h>
#include <dirent.h>
#include <setjmp.h>
#include <sys/utsname.h>
#include <termios.h>
#include "memory.h"
#include "target.h"
#include "file.h"
#include "io.h"
#include "aio.h"
#include "uring.h"
#include "splice.h"
#include "batch.h"
#include "events.h"
#include "check-pages.h"
#include "check-results.h"
#include "check-log.h"
#include "checks.h"

static FILE *out;
static jmp_buf next_command;

static _Noreturn void fail(const char *action) {
  fprintf(out ? out : stderr, "= cannot %s (%s)\n", action, strerror(errno));
  if (out == NULL) exit(1);
  longjmp(next_command, 1);
}

static char *next_word(void) {
  char *next = strtok(NULL, " \n");
  return next ? next : "";
}

static char *rest_of_line(void) {
  char *next = strtok(NULL, "\n");
  return next ? next : "";
}

static uint64_t next_number(void) { return strtoull(next_word(), NULL, 16); }

/* Prints a file's size and then its extents, which have `mark` in lower case. */
static void print_extents(char mark, const struct target *target) {
  const struct fiemap *map = target->extents;
  require(target->has_extents && map->fm_mapped_extents < MAX_EXTENTS, "list the file's extents");
  fprintf(out, "%c %lld\n", mark, (long long)target->size_bytes);
  for (const struct fiemap_extent *extent = map->fm_extents; extent < map->fm_extents + map->fm_mapped_extents;
       extent++)
    fprintf(out, "%c %llu %llu %llu %d\n", tolower(mark), extent->fe_logical, extent->fe_length, extent->fe_physical,
            !!(extent->fe_flags & FIEMAP_EXTENT_UNWRITTEN));
}

static void print_log(const char *prefix) {
  for (int at = 0; at < log_line_count; at++) fprintf(out, "%s%s\n", prefix, log_lines[at]);
}

/* ../host/observation.ts reads this. Lines are short, since a serial port is slow. */
static void print_batch(bool has_failed_allocation) {
  fputc('I', out);
  for (int at = 0; at < io_count; at++) fprintf(out, " %ld", ios[at].result);
  fprintf(out, "\nH %ld %ld %ld\n", balance.pinned, balance.unpinned, all_unfreed_pages());
  if (has_failed_allocation) fputs("F\n", out);
  for (struct target *target = targets; target < targets + target_count; target++) {
    if (!target->inode) continue;
    print_extents('B', target);
    list_extents(target);
    print_extents('A', target);
  }
  if (!has_all_events) fputs("L\n", out);
  for (struct event *event = events; event < events + event_count; event++)
    fprintf(out, "%c %lu %lu\n", event->type, event->bytes.start / SECTOR,
            (event->bytes.end - event->bytes.start) / SECTOR);
  for (int finding = 0; finding < FINDING_COUNT; finding++)
    if (found[finding]) fprintf(out, "! %d\n", finding);
  if (lost_io) fprintf(out, "E %td\n", lost_io - ios);
  print_log("K ");
}

/* run WAIT_MS FAIL_NTH STEP... */
static void run(void) {
  static struct step steps[1 << 19];
  long wait_ms = next_number(), nth = next_number();
  for (struct step *step = steps; step == steps || step[-1].type != END; step++) {
    require(step < steps + COUNT_OF(steps), "hold so many steps");
    step->type = next_number(), step->a = next_number(), step->b = next_number(), step->c = next_number();
    if (step->type <= READ_ONLY || step->type == BUFFER) step->a += (uintptr_t)BUFFERS;
  }
  /* A batch that ended in fail() has left its memory mapped. */
  unmap_all();
  print_batch(run_and_check(steps, nth, wait_ms));
}

/* open PATH... */
static void open_targets(void) {
  while (target_count > 0) close(targets[--target_count].fd);
  for (char *path; target_count < MAX_TARGETS && *(path = next_word());)
    add_target(open(path, O_RDWR | O_CREAT | O_DIRECT, 0600));
}

/* disk PATH MAJOR MINOR BLOCK_BYTES BAD_SECTOR... */
static void add_disk(void) {
  char *path = next_word();
  unsigned disk_major = next_number(), disk_minor = next_number();
  dev_t disk = makedev(disk_major, disk_minor);
  require(!mknod(path, S_IFBLK | 0600, disk), "make the device's node");
  uint64_t block_bytes = next_number();
  for (char *sector; *(sector = next_word());) {
    uint64_t start = strtoull(sector, NULL, 16) * SECTOR;
    add_bad_block(disk, (struct range){start, start + block_bytes});
  }
}

/*
 * unwrite PATH OFFSET BYTES IN_PLACE: makes the end of a file an unwritten extent on the same blocks.
 * XFS cannot do that in place, but extends a truncated file with the free blocks that follow its own.
 */
static void unwrite(void) {
  int fd = open(next_word(), O_RDWR);
  off_t offset = next_number(), bytes = next_number();
  bool is_in_place = next_number();
  require(is_in_place || (!ftruncate(fd, offset) && !fsync(fd)), "truncate the file");
  require(!fallocate(fd, is_in_place ? FALLOC_FL_ZERO_RANGE : 0, offset, bytes), "make an unwritten extent");
  close(fd);
}

/* Call it once, when tracefs is mounted. */
static void print_features(void) {
  struct utsname kernel;
  uname(&kernel);
  fprintf(out, "%s\n%s\n", kernel.release, kernel.version);
  if (open_tracepoints("/sys/kernel/tracing")) fputs("events\n", out);
  if (strstr(read_text("/proc/vmstat"), "nr_foll_pin_acquired")) fputs("pins\n", out);
  if (frame_of((char *)&kernel)) fputs("frames\n", out);
  if (syscall(SYS_io_destroy, 0) && errno != ENOSYS) fputs("aio\n", out);
  if (syscall(URING_SETUP, 0, NULL) < 0 && errno != ENOSYS && errno != EPERM) fputs("uring\n", out);
  if (kernel_log >= 0) fputs("log\n", out);
}

/* <sys/mount.h> clashes with <linux/fs.h> in some versions of glibc. */
static bool mount_at(const char *folder, const char *type, const char *source, unsigned long flags,
                     const char *options) {
  mkdir(folder, 0700);
  return !syscall(SYS_mount, source, folder, type, flags, options);
}

static void run_command(const char *command) {
  if (!strcmp(command, "run")) run();
  else if (!strcmp(command, "open")) open_targets();
  else if (!strcmp(command, "disk")) add_disk();
  else if (!strcmp(command, "unwrite")) unwrite();
  else if (!strcmp(command, "features")) print_features();
  else if (!strcmp(command, "log")) check_log(), print_log("");
  else if (!strcmp(command, "cat")) {
    for (char *path; *(path = next_word());) {
      for (const char *text = read_text(path); *text; text++) fputc(*text == '\n' ? ' ' : *text, out);
      fputc('\n', out);
    }
  } else if (!strcmp(command, "ls")) {
    DIR *folder = opendir(next_word());
    for (struct dirent *entry; folder && (entry = readdir(folder));)
      if (*entry->d_name != '.') fprintf(out, "%s\n", entry->d_name);
    if (folder) closedir(folder);
  } else if (!strcmp(command, "put")) {
    char *path = next_word();
    require(write_text(path, rest_of_line()), "write");
  } else if (!strcmp(command, "mount")) {
    char *type = next_word(), *source = next_word(), *folder = next_word();
    require(mount_at(folder, type, source, MS_NOATIME | MS_LAZYTIME, next_word()), "mount");
  } else if (!strcmp(command, "insmod")) {
    int fd = open(next_word(), O_RDONLY);
    require(!syscall(SYS_finit_module, fd, rest_of_line(), 0) || errno == EEXIST, "load the module");
  } else fail("understand the command");
}

/* If a command gets no answer, the host sends a newline to the console, and this prints where the I/O is blocked. */
static void start_watchdog(void) {
  if (fork() != 0) return;
  for (int key; (key = getchar()) != EOF; fflush(stdout))
    if (key == '\n') printf("Call Trace:\n%s", read_text("/proc/1/stack"));
  exit(0);
}

int main(void) {
  mkdir("/dev", 0700);
  require(mount_at("/proc", "proc", "proc", 0, NULL), "mount /proc: it needs CONFIG_PROC_FS");
  require(mount_at("/sys", "sysfs", "sysfs", 0, NULL), "mount /sys: it needs CONFIG_SYSFS");
  mknod("/dev/ttyS1", S_IFCHR | 0600, makedev(4, 65));
  mknod("/dev/kmsg", S_IFCHR | 0600, makedev(1, 11));
  kernel_log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);
  struct termios mode;
  int port = open("/dev/ttyS1", O_RDWR | O_NOCTTY);
  require(!tcgetattr(port, &mode), "use the second serial port: it needs CONFIG_SERIAL_8250_RUNTIME_UARTS=2 or more");
  cfmakeraw(&mode);
  cfsetspeed(&mode, B115200);
  tcsetattr(port, TCSANOW, &mode);
  write_text("/sys/class/tty/ttyS1/rx_trig_bytes", "14");
  start_watchdog();
  set_up_checks();
  static FILE *in;
  in = fdopen(port, "r");
  out = fdopen(dup(port), "w");
  setvbuf(out, NULL, _IOFBF, 4096);
  static char *line;
  static size_t capacity;
  fputs("= ok\n", out);
  setjmp(next_command);
  while (!fflush(out) && getline(&line, &capacity, in) > 0) {
    errno = 0;
    run_command(strtok(line, " \n"));
    fputs("= ok\n", out);
  }
  return 0;
}

/*
 * The whole of the guest. It reads commands from the second serial port, one on each line, and answers each with lines
 * of its own and then "= ok" or "= WHAT FAILED". The host decides everything: see ../guest.ts.
 */
#include "base.h"
#include <dirent.h>
#include <setjmp.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>
#include <sys/utsname.h>
#include <termios.h>
#include "memory.h"
#include "file.h"
#include "io.h"
#include "aio.h"
#include "uring.h"
#include "splice.h"
#include "batch.h"
#include "leaks.h"
#include "events.h"

static FILE *out;
static jmp_buf next_command;
static int target_count;

static _Noreturn void give_up(const char *what) {
  fprintf(out ? out : stderr, "= cannot %s (%s)\n", what, strerror(errno));
  if (out == NULL) exit(1);
  longjmp(next_command, 1);
}

static char *word(void) {
  char *next = strtok(NULL, " \n");
  return next ? next : "";
}

static char *rest(void) {
  char *next = strtok(NULL, "\n");
  return next ? next : "";
}

static uint64_t number(void) { return strtoull(word(), NULL, 16); }

/* Some kernels let go a little later, so an imbalance counts only if it lasts. */
static void print_holds(struct holds before, bool with_hugetlb, long patience_ms) {
  for (long waited_ms = 0, step_ms = 1;; waited_ms += step_ms, step_ms *= 2) {
    struct holds now = holds_now(with_hugetlb);
    long pinned = now.pinned - before.pinned, unpinned = now.unpinned - before.unpinned;
    long stranded = stranded_pages() + (now.hugetlb_pages - before.hugetlb_pages) * 512;
    if ((pinned == unpinned && stranded <= 0) || waited_ms >= patience_ms) {
      fprintf(out, "H %ld %ld %ld\n", pinned, unpinned, stranded);
      return;
    }
    usleep(step_ms * 1000);
  }
}

/* run PATIENCE_MS FAIL_NTH STEP... */
static void run(void) {
  static struct step steps[1 << 19];
  static int tracing_on = -1, trace_pipe = -1;
  if (tracing_on < 0) tracing_on = open(TRACING "tracing_on", O_WRONLY);
  if (trace_pipe < 0) trace_pipe = open(TRACING "trace_pipe", O_RDONLY | O_NONBLOCK);
  long patience_ms = number(), nth = number();
  bool with_hugetlb = false;
  for (struct step *step = steps; step == steps || step[-1].what != END; step++) {
    need(step < steps + sizeof steps / sizeof *steps, "hold so many steps");
    step->what = number(), step->a = number(), step->b = number(), step->c = number();
    if (step->what <= READ_ONLY || step->what == BUFFER) step->a += (uintptr_t)BUFFERS;
    with_hugetlb |= step->what == MAP && step->c == HUGETLB;
  }
  /* A batch that was given up has left its memory. */
  unmap_all();
  struct holds before = holds_now(with_hugetlb);
  const struct step *start = prepare(steps);
  for (int target = 0; target < target_count; target++) print_file(out, 'B', targets[target]);
  fail_nth = nth;
  need(tracing_on < 0 || write(tracing_on, "1", 1) == 1, "start tracing");
  issue(start);
  need(tracing_on < 0 || write(tracing_on, "0", 1) == 1, "stop tracing");
  if (nth > 0 && fail_nth == 0) fputs("F\n", out);
  fail_nth = 0;
  fputc('I', out);
  for (int at = 0; at < io_count; at++) fprintf(out, " %ld", ios[at].result);
  fputc('\n', out);
  for (int target = 0; target < target_count; target++) print_file(out, 'A', targets[target]);
  tidy(target_count);
  print_holds(before, with_hugetlb, patience_ms);
  print_events(out, trace_pipe);
  print_complaints(out, "K ");
}

static void open_targets(void) {
  while (target_count > 0) close(targets[--target_count]);
  for (char *path; target_count < MAX_TARGETS && *(path = word());)
    need((targets[target_count++] = open(path, O_RDWR | O_CREAT | O_DIRECT, 0600)) >= 0, "open the target");
}

/* unwrite PATH OFFSET BYTES IN_PLACE. XFS cannot do it in place, but gives a file the free blocks that follow its own.
 */
static void unwrite(void) {
  int fd = open(word(), O_RDWR);
  off_t offset = number(), bytes = number();
  bool is_in_place = number();
  need(is_in_place || (!ftruncate(fd, offset) && !fsync(fd)), "cut the file short");
  need(!fallocate(fd, is_in_place ? FALLOC_FL_ZERO_RANGE : 0, offset, bytes), "make an unwritten extent");
  close(fd);
}

static void print_abilities(void) {
  struct utsname kernel;
  uname(&kernel);
  fprintf(out, "%s\n%s\n", kernel.release, kernel.version);
  if (holds_now(false).has_pins) fputs("pins\n", out);
  if (frame_of((char *)&kernel)) fputs("frames\n", out);
  if (syscall(SYS_io_destroy, 0) && errno != ENOSYS) fputs("aio\n", out);
  if (syscall(URING_SETUP, 0, NULL) < 0 && errno != ENOSYS && errno != EPERM) fputs("uring\n", out);
  if (kernel_log >= 0) fputs("log\n", out);
}

static void obey(const char *command) {
  if (!strcmp(command, "run")) run();
  else if (!strcmp(command, "open")) open_targets();
  else if (!strcmp(command, "unwrite")) unwrite();
  else if (!strcmp(command, "abilities")) print_abilities();
  else if (!strcmp(command, "log")) print_complaints(out, "");
  else if (!strcmp(command, "cat")) {
    for (char *path; *(path = word());) {
      for (const char *text = text_of(path); *text; text++) fputc(*text == '\n' ? ' ' : *text, out);
      fputc('\n', out);
    }
  } else if (!strcmp(command, "ls")) {
    DIR *folder = opendir(word());
    for (struct dirent *entry; folder && (entry = readdir(folder));)
      if (*entry->d_name != '.') fprintf(out, "%s\n", entry->d_name);
    if (folder) closedir(folder);
  } else if (!strcmp(command, "put")) {
    char *path = word();
    need(put(path, rest()), "write");
  } else if (!strcmp(command, "mknod")) {
    char *path = word();
    unsigned major = number(), minor = number();
    need(!mknod(path, S_IFBLK | 0600, makedev(major, minor)), "make the device's node");
  } else if (!strcmp(command, "mount")) {
    char *type = word(), *source = word(), *folder = word();
    mkdir(folder, 0700);
    need(!mount(source, folder, type, MS_NOATIME | MS_LAZYTIME, word()), "mount");
  } else if (!strcmp(command, "insmod")) {
    int fd = open(word(), O_RDONLY);
    need(!syscall(SYS_finit_module, fd, rest(), 0) || errno == EEXIST, "load the module");
  } else give_up("understand the command");
}

/* When the host hears nothing, it types a line on the console, to learn where the I/O waits. */
static void start_watchdog(void) {
  if (fork() != 0) return;
  for (int key; (key = getchar()) != EOF; fflush(stdout))
    if (key == '\n') printf("Call Trace:\n%s", text_of("/proc/1/stack"));
  exit(0);
}

int main(void) {
  mkdir("/proc", 0700), mkdir("/sys", 0700), mkdir("/dev", 0700);
  need(!mount("proc", "/proc", "proc", 0, NULL), "mount /proc: it needs CONFIG_PROC_FS");
  need(!mount("sysfs", "/sys", "sysfs", 0, NULL), "mount /sys: it needs CONFIG_SYSFS");
  mknod("/dev/ttyS1", S_IFCHR | 0600, makedev(4, 65));
  mknod("/dev/kmsg", S_IFCHR | 0600, makedev(1, 11));
  kernel_log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);
  struct termios mode;
  int port = open("/dev/ttyS1", O_RDWR | O_NOCTTY);
  need(!tcgetattr(port, &mode), "use the second serial port: it needs CONFIG_SERIAL_8250_RUNTIME_UARTS=2 or more");
  cfmakeraw(&mode);
  cfsetspeed(&mode, B115200);
  tcsetattr(port, TCSANOW, &mode);
  put("/sys/class/tty/ttyS1/rx_trig_bytes", "14");
  start_watchdog();
  open_frames();
  /* Its ring goes into the page cache, which within a batch would look like buffered I/O. */
  syscall(SYS_io_setup, MAX_IOS, &aio_context);
  static FILE *in;
  in = fdopen(port, "r");
  out = fdopen(dup(port), "w");
  setvbuf(out, NULL, _IOFBF, 4096);
  static char *line;
  static size_t room;
  fputs("= ok\n", out);
  setjmp(next_command);
  while (!fflush(out) && getline(&line, &room, in) > 0) {
    errno = 0;
    obey(strtok(line, " \n"));
    fputs("= ok\n", out);
  }
}

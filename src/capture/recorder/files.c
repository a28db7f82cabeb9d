/* Identifies descriptors. The kernel is asked at every call, so dup, fcntl, fork and fd passing need no tracking. */
#include "recorder.h"
#include <linux/fs.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

enum { PIDFD_OF_THREAD = O_EXCL, WANT_STATX_DIOALIGN = 0x2000, DIO_MEMORY_ALIGNMENT_WORD = 0x98 / 4 };

/* Duplicates the task's descriptor, or returns -1. pidfd_getfd needs Linux 5.6, and containers often forbid it. */
int dup_from_task(struct task *task, int fd) {
  if (task->pidfd < 0) task->pidfd = syscall(NR_PIDFD_OPEN, task->tid, PIDFD_OF_THREAD);
  if (task->pidfd < 0) task->pidfd = syscall(NR_PIDFD_OPEN, task->process->pid, 0);
  return task->pidfd < 0 ? -1 : syscall(NR_PIDFD_GETFD, task->pidfd, fd, 0);
}

static bool is_storage(const struct stat *stat) { return S_ISREG(stat->st_mode) || S_ISBLK(stat->st_mode); }

/* Takes ownership of `fd`. */
static struct open_file describe_own(int fd) {
  struct open_file file = {.kind = OTHER, .fd = fd};
  if (fstat(fd, &file.stat) < 0 || !is_storage(&file.stat)) return file;
  file.flags = fcntl(fd, F_GETFL);
  file.kind = file.flags & O_DIRECT ? DIRECT : BUFFERED;
  return file;
}

static struct open_file describe_by_proc(pid_t tid, int fd) {
  struct open_file file = {.kind = OTHER, .fd = -1, .is_reopened = true};
  char path[64], info[32];
  snprintf(path, sizeof path, "/proc/%d/fd/%d", tid, fd);
  snprintf(info, sizeof info, "fdinfo/%d", fd);
  if (stat(path, &file.stat) < 0) file.kind = errno == EACCES || errno == EPERM ? HIDDEN : OTHER;
  if (!is_storage(&file.stat)) return file;
  file.flags = proc_number(tid, info, "flags:", 8);
  file.kind = file.flags < 0 ? HIDDEN : file.flags & O_DIRECT ? DIRECT : BUFFERED;
  if (file.kind == DIRECT && S_ISREG(file.stat.st_mode)) file.fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  return file;
}

struct open_file describe(struct task *task, int fd) {
  int own = dup_from_task(task, fd);
  struct open_file file = own >= 0 ? describe_own(own) : describe_by_proc(task->tid, fd);
  task->process->has_direct |= file.kind == DIRECT;
  return file;
}

/* For each of our descriptors: its reference count, less one. */
static int *extra_refs, extra_refs_count;

int ref_fd(int own_fd) {
  if (own_fd >= extra_refs_count) extra_refs = xrealloc(extra_refs, (own_fd + 1) * sizeof *extra_refs);
  while (extra_refs_count <= own_fd) extra_refs[extra_refs_count++] = 0;
  if (own_fd >= 0) extra_refs[own_fd]++;
  return own_fd;
}

void unref_fd(int *own_fd) {
  if (*own_fd >= 0 && *own_fd < extra_refs_count && extra_refs[*own_fd] > 0) extra_refs[*own_fd]--;
  else if (*own_fd >= 0) close(*own_fd);
  *own_fd = -1;
}

void release_file(struct open_file *file) { unref_fd(&file->fd); }

static struct open_file latest = {.fd = -1};
static int latest_fd = -1, latest_own_fd = -1;

void end_batch(void) {
  release_file(&latest);
  latest_fd = latest_own_fd = -1;
}

/* Describes the program's `fd`, or else `own_fd`. The result is cached, since a batch mostly uses one file. */
struct open_file describe_for_batch(struct task *task, int fd, int own_fd) {
  if (fd < 0 && own_fd < 0) return (struct open_file){.kind = OTHER, .fd = -1};
  if (fd != latest_fd || own_fd != latest_own_fd) {
    end_batch();
    latest = fd >= 0 ? describe(task, fd) : describe_own(ref_fd(own_fd));
    if (latest.kind == DIRECT) file_number(&latest, task, fd);
    latest_fd = fd;
    latest_own_fd = own_fd;
  }
  ref_fd(latest.fd);
  return latest;
}

int64_t position_of(const struct open_file *file, const struct task *task, int fd) {
  char info[32];
  snprintf(info, sizeof info, "fdinfo/%d", fd);
  return file->is_reopened ? proc_number(task->tid, info, "pos:", 10) : lseek(file->fd, 0, SEEK_CUR);
}

bool link_of(pid_t tid, int fd, char path[static 4096]) {
  char link[64];
  snprintf(link, sizeof link, "/proc/%d/fd/%d", tid, fd);
  ssize_t length = readlink(link, path, 4095);
  path[MAX(length, 0)] = 0;
  return length > 0;
}

/* Some files accept O_DIRECT but still use the page cache. statx reports that from Linux 6.1 on. */
static bool falls_back_to_buffered(int fd) {
  u32 words[64] = {0};
  if (syscall(SYS_statx, fd, "", AT_EMPTY_PATH, WANT_STATX_DIOALIGN, words) < 0) return false;
  return words[0] & WANT_STATX_DIOALIGN && words[DIO_MEMORY_ALIGNMENT_WORD] == 0;
}

static void announce(int number, const struct open_file *file, const struct task *task, int fd) {
  char path[4096], link[64];
  struct statfs system = {0};
  bool is_raw = S_ISBLK(file->stat.st_mode), is_ours = file->fd >= 0;
  dev_t disk = is_raw ? file->stat.st_rdev : file->stat.st_dev;
  snprintf(link, sizeof link, "/proc/%d/fd/%d", is_ours ? getpid() : task->tid, is_ours ? file->fd : fd);
  if (!link_of(is_ours ? getpid() : task->tid, is_ours ? file->fd : fd, path)) strcpy(path, "?");
  if (statfs(link, &system) < 0) system.f_type = 0;
  append(&out, "file %d %u:%u ", number, major(disk), minor(disk));
  append(&out, is_raw ? "raw 0 " : "%x %ld ", (u32)system.f_type, (long)system.f_bsize);
  append_escaped(&out, path);
  append(&out, "\n");
}

/* The file's number in the recording, from 1. `fd` is the program's descriptor. */
int file_number(struct open_file *file, const struct task *task, int fd) {
  static struct known {
    dev_t device;
    ino_t inode;
    long generation;
    int number;
    bool was_direct;
  } cache[8 * BUCKETS];
  static int count;
  if (file->number) return file->number;
  /* A new file may get the inode of one that was just deleted. */
  long generation = 0;
  if (S_ISREG(file->stat.st_mode)) ioctl(file->fd, FS_IOC_GETVERSION, &generation);
  struct known *known = &cache[(file->stat.st_ino + 31 * file->stat.st_dev) % COUNT(cache)];
  if (!known->number || known->device != file->stat.st_dev || known->inode != file->stat.st_ino ||
      known->generation != generation) {
    *known = (struct known){file->stat.st_dev, file->stat.st_ino, generation, ++count, false};
    announce(count, file, task, fd);
  }
  if (file->kind == DIRECT && !known->was_direct && falls_back_to_buffered(file->fd))
    send_note("unmodelled", "O_DIRECT that the file system serves from the page cache");
  known->was_direct |= file->kind == DIRECT;
  return file->number = known->number;
}

static void check_descriptor(int fd, void *task) {
  struct open_file file = describe(task, fd);
  release_file(&file);
}

bool holds_direct_file(struct task *task) {
  if (!task->process->has_direct) each_number_in(task->tid, "fd", check_descriptor, task);
  return task->process->has_direct;
}

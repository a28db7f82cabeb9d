/* The recorder: traces a program with ptrace, and sends its direct I/O to capture/ptrace.ts as lines of text. */
#pragma once
#if !defined(__linux__) || !defined(__x86_64__)
#error "the recorder needs Linux on x86-64"
#endif
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <unistd.h>

typedef uint32_t u32;
typedef uint64_t u64;

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* How long to wait for I/O in flight. */
#define IO_WAIT_NS 2000000000ull
/* These notes become CSV comments, so they must have no comma. */
#define SPLICED "direct I/O by splice or sendfile or copy_file_range"
#define HIDDEN_FILES "I/O on descriptors that the recorder may not inspect"
#define STEADY_TIMED_OUT "an I/O took too long for --steady to wait for it"

enum { PAGE_BYTES = 4096, MAX_IOVECS = 1024, RING_SLOTS = 16, BUCKETS = 1024 };
/* A call with more requests than this holds a plug, even if some of them get no row. */
enum { PLUG_THRESHOLD = 2 };
/* Calls and flags that older headers lack. */
enum { NR_URING_SETUP = 425, NR_URING_ENTER, NR_URING_REGISTER, NR_PIDFD_OPEN = 434, NR_OPENAT2 = 437, NR_PIDFD_GETFD };
enum { RW_HIPRI = 1, RW_DSYNC = 2, RW_SYNC = 4, RW_NOWAIT = 8, RW_APPEND = 16, RW_NOAPPEND = 32 };

struct text {
  char *bytes;
  size_t length, capacity;
};

struct process {
  struct process *next;
  pid_t pid;
  int tasks, pagemap;
  /* The process has, or has had, a file open with O_DIRECT. */
  bool has_direct;
  /* Caches, which an exec empties. */
  struct frame **frames;
  struct huge_range *huge;
  int huge_count;
  u64 huge_stale_ns;
};

struct task {
  struct task *next;
  struct process *process;
  pid_t tid;
  int pidfd;
  bool announced, in_call;
  /* The registers at entry to the current call, and the handler for its exit. */
  struct user_regs_struct regs;
  void (*on_return)(struct task *, long result);
  int site;
  /* The row of a synchronous call, and those of an io_submit with their keys. */
  struct row *row, **rows;
  u64 *keys;
  int row_count;
  /* The number of the file whose position or end the current call uses, or waits to use. */
  int locked_file, waits_for_file;
  struct ring *registered_rings[RING_SLOTS], *steady_ring;
  u64 steady_until_ns;
};

enum kind { OTHER, BUFFERED, DIRECT, HIDDEN };

/* One of the program's descriptors. `fd` is our descriptor for the same file, or -1. */
struct open_file {
  enum kind kind;
  int fd, flags;
  /* The file's number in the recording, once that is known. */
  int number;
  /* `fd` does not share the program's position. */
  bool is_reopened;
  struct stat stat;
};

enum op { READ, WRITE, FLUSH, FORK };

/* A transfer as the program asked for it. An offset of -1 is the file's position. */
struct request {
  const char *api;
  enum op op;
  bool vectored;
  u64 address, size;
  int64_t offset;
  int rw_flags;
};

/* For calls in which -1 is an invalid offset, and does not mean the file's position. */
static inline int64_t explicit_offset(int64_t offset) { return offset < 0 ? INT64_MIN : offset; }

struct row {
  struct row *next, *next_new;
  u64 batch, time_ns, length;
  int64_t offset, size, result;
  const char *api;
  enum op op;
  pid_t pid, tid;
  int file, fd, site, rw_flags, iov_count;
  struct iovec *iov;
  /* `buffer` is the registered buffer that the I/O uses. */
  struct text extents, frames, buffer;
  bool plugged, has_result, finished, dropped, written, frames_may_change, skips_success_cqe;
};

/* Asynchronous requests in flight, by the key that their completions will carry. */
struct pending {
  struct pending_entry *buckets[BUCKETS];
  int rows;
};

extern int channel;
extern bool steady, attached, recording;

/* channel.c */
void *xzalloc(size_t bytes);
void *xrealloc(void *old, size_t bytes);
u64 now_ns(void);
void append(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
void append_escaped(struct text *text, const char *words);
void append_buffers(struct text *text, const struct iovec *iov, int count);
extern struct text out;
void send_note(const char *kind, const char *words);
bool flush_channel(void);
void wait_for_reader_close(void);

/* tasks.c */
extern struct process *processes;
struct task *task_of(pid_t tid);
struct process *find_process(pid_t pid);
void each_task(void (*visit)(struct task *));
void forget_task(struct task *task);
void forget_address_space(struct process *process);
bool read_memory(pid_t tid, u64 address, void *into, size_t bytes);
FILE *open_proc(pid_t tid, const char *name);
long long proc_number(pid_t tid, const char *name, const char *key, int base);
void thread_name(pid_t tid, char name[static 32]);
void each_number_in(pid_t tid, const char *folder, void (*visit)(int number, void *), void *context);

/* files.c */
int dup_from_task(struct task *task, int fd);
struct open_file describe(struct task *task, int fd);
struct open_file describe_for_batch(struct task *task, int fd, int own_fd);
void end_batch(void);
int64_t position_of(const struct open_file *file, const struct task *task, int fd);
int ref_fd(int own_fd);
void unref_fd(int *own_fd);
void release_file(struct open_file *file);
bool link_of(pid_t tid, int fd, char path[static 4096]);
int file_number(struct open_file *file, const struct task *task, int fd);
bool holds_direct_file(struct task *task);

/* extents.c, frames.c, site.c */
bool read_extents(struct row *row);
void place_new_blocks(struct row *row);
void read_frames(struct process *process, struct row *row);
bool may_see_frames(void);
int site_of(struct task *task);
void forget_frames(struct process *process);

/* rows.c */
u64 new_batch(void);
struct row *new_row(struct task *task, enum op op, u64 batch);
struct row *row_for(struct task *task, struct open_file *file, int fd, struct request request, u64 batch);
void annotate_new_rows(struct task *task);
void finish_row(struct row *row);
void complete_row(struct row *row, int64_t result);
void drop_row(struct row *row);
void write_rows(bool all);
bool has_waiting_rows(void);
void send_counts(void);

/* pending.c */
void pending_add(struct pending *pending, u64 key, struct row *row);
void pending_complete(struct pending *pending, u64 key, int64_t result);
bool pending_cancel(struct pending *pending, u64 key, const struct row *row);
void pending_abandon(struct pending *pending);

/* start.c, filter.c, calls.c */
pid_t launch(char **words);
void attach(pid_t pid);
void restart_wait(struct task *task);
void call_begins(struct task *task);
void end_call(struct task *task, bool has_returned, long result);
void resume(struct task *task, int signal);
bool install_filter(void);

/* aio.c */
void aio_submit(struct task *task);
void aio_collect(struct process *process, bool waits);
void aio_drain_task(struct task *task);
void aio_close(struct process *process, u64 id);

/* uring.c, uring-ring.c, uring-tables.c */
void uring_setup(struct task *task, long result);
void uring_register(struct task *task, long result);
void uring_enter(struct task *task);
void uring_adopt_all(struct task *task);
void uring_poll(void);
void uring_close(struct process *process);

/* signals.c */
void catch_signals(void);
bool tick_is_due(void);
bool forward_signals(pid_t program);
void signal_all(int signal);

/* The parts of io_uring's interface that are read. They are spelled out, since older headers lack them. */
#pragma once
#include "recorder.h"

enum {
  SETUP_SQPOLL = 1 << 1,
  SETUP_CQSIZE = 1 << 3,
  SETUP_SQE128 = 1 << 10,
  SETUP_CQE32 = 1 << 11,
  SETUP_NO_MMAP = 1 << 14
};
enum { SETUP_REGISTERED_FD_ONLY = 1 << 15, SETUP_NO_SQARRAY = 1 << 16, FIRST_UNKNOWN_SETUP = 1 << 18 };
enum { OP_READV = 1, OP_WRITEV, OP_FSYNC, OP_READ_FIXED, OP_WRITE_FIXED, OP_OPENAT = 18, OP_CLOSE, OP_FILES_UPDATE };
enum { OP_READ = 22, OP_WRITE, OP_OPENAT2 = 28, OP_SPLICE = 30, OP_MSG_RING = 40, OP_URING_CMD = 46 };
enum { OP_READV_FIXED = 60, OP_WRITEV_FIXED, FIRST_UNKNOWN_OP = 63 };
enum { SQES_OFFSET = 0x10000000 };

struct ring_params {
  u32 sq_entries, cq_entries, flags, unread[7];
  struct {
    u32 head, tail, mask, entries, flags, dropped, array, reserved;
    u64 address;
  } sq;
  struct {
    u32 head, tail, mask, entries, overflow, cqes, flags, reserved;
    u64 address;
  } cq;
};

struct sqe {
  uint8_t opcode, flags;
  uint16_t priority;
  int32_t fd;
  u64 offset, address;
  u32 length, op_flags;
  u64 user_data;
  uint16_t buffer_index, personality;
  u32 file_index;
  u64 more[2];
};

struct cqe {
  u64 user_data;
  int32_t result;
  u32 flags;
};

/* Memory that a ring shares with the kernel: mapped here too, or else read from the program. */
struct region {
  void *local;
  u64 remote;
  size_t bytes;
};

/* Values that replace our descriptor for a registered file. */
enum { NOT_STORAGE = -1, UNKNOWN_FILE = -2 };

struct ring {
  struct ring *next;
  struct process *process;
  /* The program's descriptor, and ours. */
  int number, fd;
  ino_t inode;
  struct ring_params params;
  struct region rings, sqes;
  /* If the ring cannot be followed, the note that says so. */
  const char *unseen;
  u32 sq_seen, cq_seen;
  struct pending pending;
  /* The ring has had direct I/O behind a request that may never complete. */
  bool may_stall;
  /* Our descriptors for the registered files, and the value for any other slot. */
  int *files, other_files;
  u32 file_count;
  struct iovec *buffers;
  u32 buffer_count;
};

extern struct ring *rings;

/* uring-ring.c */
struct ring *ring_for(struct task *task, int number, bool is_registered);
u32 ring_word(struct ring *ring, u32 offset);
bool read_sqe(struct ring *ring, u32 position, struct sqe *sqe);
void collect_cqes(struct ring *ring);
FILE *ring_info(const struct ring *ring);

/* uring-tables.c */
void set_file(struct ring *ring, u32 slot, int own_fd);
void update_files(struct task *task, struct ring *ring, u32 first_slot, u64 address, u32 count);
void adopt_files(struct task *task, struct ring *ring);
void forget_tables(struct ring *ring);
struct open_file registered_file(struct task *task, struct ring *ring, u32 slot);
void note_buffer(struct task *task, struct ring *ring, u32 slot, struct row *row);

/* Finds, maps and closes a program's rings. Before Linux 6.10, process_vm_readv cannot read their memory. */
#include "uring.h"

enum { CQE_MORE = 1 << 1 };

struct ring *rings;

static bool read_region(struct ring *ring, const struct region *region, size_t offset, void *into, size_t bytes) {
  if (offset + bytes > region->bytes) return false;
  if (!region->local) return read_memory(ring->process->pid, region->remote + offset, into, bytes);
  __atomic_thread_fence(__ATOMIC_ACQUIRE);
  memcpy(into, (char *)region->local + offset, bytes);
  return true;
}

u32 ring_word(struct ring *ring, u32 offset) {
  u32 word = 0;
  read_region(ring, &ring->rings, offset, &word, sizeof word);
  return word;
}

static size_t sqe_bytes(const struct ring_params *params) { return params->flags & SETUP_SQE128 ? 128 : 64; }
static size_t cqe_bytes(const struct ring_params *params) { return params->flags & SETUP_CQE32 ? 32 : 16; }

bool read_sqe(struct ring *ring, u32 position, struct sqe *sqe) {
  const struct ring_params *params = &ring->params;
  u32 slot = position & (params->sq_entries - 1);
  if (!(params->flags & SETUP_NO_SQARRAY)) slot = ring_word(ring, params->sq.array + 4 * slot);
  return read_region(ring, &ring->sqes, slot * sqe_bytes(params), sqe, sizeof *sqe);
}

/* CQEs that the program has reaped stay readable until the ring wraps around. */
void collect_cqes(struct ring *ring) {
  const struct ring_params *params = &ring->params;
  u32 tail;
  if (ring->unseen || !read_region(ring, &ring->rings, params->cq.tail, &tail, sizeof tail)) return;
  if (tail - ring->cq_seen > params->cq_entries) {
    if (ring->pending.rows > 0) send_note("unseen", "results that io_uring overwrote before they were read");
    pending_abandon(&ring->pending);
    ring->cq_seen = tail;
  }
  for (struct cqe cqe; ring->cq_seen != tail; ring->cq_seen++) {
    size_t offset = params->cq.cqes + (ring->cq_seen & (params->cq_entries - 1)) * cqe_bytes(params);
    if (read_region(ring, &ring->rings, offset, &cqe, sizeof cqe) && !(cqe.flags & CQE_MORE))
      pending_complete(&ring->pending, cqe.user_data, cqe.result);
  }
}

static bool map_region(struct region *region, int fd, off_t offset, size_t bytes) {
  void *local = mmap(NULL, bytes, PROT_READ, MAP_SHARED, fd, offset);
  if (local != MAP_FAILED) *region = (struct region){local, 0, bytes};
  return local != MAP_FAILED;
}

static size_t rings_bytes(const struct ring_params *params) {
  if (params->flags & SETUP_NO_SQARRAY) return params->cq.cqes + params->cq_entries * cqe_bytes(params);
  return params->sq.array + 4 * params->sq_entries;
}

static void map_ring(struct ring *ring) {
  const struct ring_params *params = &ring->params;
  size_t all_sqes_bytes = params->sq_entries * sqe_bytes(params);
  if (params->flags & SETUP_NO_MMAP) {
    ring->rings = (struct region){NULL, params->cq.address, rings_bytes(params)};
    ring->sqes = (struct region){NULL, params->sq.address, all_sqes_bytes};
  } else if (!map_region(&ring->rings, ring->fd, 0, rings_bytes(params)) ||
             !map_region(&ring->sqes, ring->fd, SQES_OFFSET, all_sqes_bytes))
    ring->unseen = "I/O through an io_uring ring that cannot be mapped";
  if (params->flags >= FIRST_UNKNOWN_SETUP) ring->unseen = "I/O through an io_uring ring of an unknown kind";
  if (params->flags & SETUP_SQPOLL) ring->unseen = "I/O through an io_uring ring with SQPOLL";
  ring->sq_seen = ring_word(ring, params->sq.head);
  ring->cq_seen = ring_word(ring, params->cq.tail);
}

static ino_t inode_of(struct task *task, int number) {
  struct open_file file = describe(task, number);
  release_file(&file);
  return file.stat.st_ino;
}

static struct ring *new_ring(struct task *task, int number) {
  struct ring *ring = xzalloc(sizeof *ring);
  ring->next = rings;
  ring->process = task->process;
  ring->number = number;
  ring->fd = dup_from_task(task, number);
  ring->inode = inode_of(task, number);
  ring->other_files = NOT_STORAGE;
  return rings = ring;
}

void uring_setup(struct task *task, long result) {
  struct ring_params params;
  if (result < 0 || !read_memory(task->tid, task->regs.rsi, &params, sizeof params)) return;
  bool has_no_fd = params.flags & SETUP_REGISTERED_FD_ONLY;
  struct ring *ring = new_ring(task, has_no_fd ? -1 : result);
  if (has_no_fd && result < RING_SLOTS) task->registered_rings[result] = ring;
  ring->params = params;
  map_ring(ring);
  if (ring->unseen) holds_direct_file(task);
}

/* How much of the ring the program has mapped from this offset. */
static size_t mapped_bytes(const struct ring *ring, u64 wanted_offset) {
  FILE *maps = open_proc(ring->process->pid, "maps");
  u64 start, end, offset, inode, bytes = 0;
  for (char line[512]; maps && fgets(line, sizeof line, maps);)
    if (strstr(line, "[io_uring]") && sscanf(line, "%lx-%lx %*s %lx %*s %lu", &start, &end, &offset, &inode) == 4 &&
        inode == ring->inode && offset == wanted_offset)
      bytes = MAX(bytes, end - start);
  if (maps) fclose(maps);
  return bytes;
}

FILE *ring_info(const struct ring *ring) {
  char name[32];
  snprintf(name, sizeof name, "fdinfo/%d", ring->fd);
  return open_proc(getpid(), name);
}

static bool is_polled(const struct ring *ring) {
  char name[32];
  snprintf(name, sizeof name, "fdinfo/%d", ring->fd);
  return proc_number(getpid(), name, "SqThread:", 10) > 0;
}

/* Gets the layout from a temporary ring of our own with the same numbers of entries. */
static bool probe_params(struct ring_params *params, u32 sq_entries, u32 cq_entries) {
  *params = (struct ring_params){.cq_entries = cq_entries, .flags = SETUP_CQSIZE};
  int probe_fd = syscall(NR_URING_SETUP, sq_entries, params);
  return probe_fd >= 0 && close(probe_fd) == 0;
}

/* Infers the layout of a ring whose setup was not seen. False if it is unusual. A missing SQ array reads as zeroes. */
static bool infer_params(struct ring *ring) {
  struct ring_params *params = &ring->params;
  if (!probe_params(params, 1, 2) || !map_region(&ring->rings, ring->fd, 0, PAGE_BYTES)) return false;
  u32 sq_entries = ring_word(ring, params->sq.entries), cq_entries = ring_word(ring, params->cq.entries);
  munmap(ring->rings.local, PAGE_BYTES);
  ring->rings = (struct region){0};
  if (!probe_params(params, sq_entries, cq_entries)) return false;
  size_t rings_mapped = mapped_bytes(ring, 0);
  if (mapped_bytes(ring, SQES_OFFSET) >= 64 * sq_entries + PAGE_BYTES ||
      rings_mapped >= rings_bytes(params) + PAGE_BYTES)
    return false;
  if (rings_mapped < rings_bytes(params)) params->flags |= SETUP_NO_SQARRAY;
  if (is_polled(ring)) params->flags |= SETUP_SQPOLL;
  map_ring(ring);
  u32 any_index = 0;
  for (u32 slot = 0; slot < sq_entries; slot++) any_index |= ring_word(ring, params->sq.array + 4 * slot);
  if (!any_index) params->flags |= SETUP_NO_SQARRAY;
  return true;
}

static struct ring *adopt(struct task *task, int number) {
  char path[4096];
  if (!link_of(task->tid, number, path) && errno == EACCES) send_note("unseen", HIDDEN_FILES);
  if (strcmp(path, "anon_inode:[io_uring]")) return NULL;
  struct ring *ring = new_ring(task, number);
  if (!infer_params(ring)) ring->unseen = "I/O through an io_uring ring whose layout is not known";
  adopt_files(task, ring);
  holds_direct_file(task);
  return ring;
}

/* For a ring that was registered before we attached: picks the one whose pending SQEs match the call's to_submit. */
static struct ring *guess_registered(struct task *task) {
  struct ring *only = NULL, *waiting = NULL;
  int all = 0, matches = 0;
  uring_adopt_all(task);
  for (struct ring *ring = rings; ring; ring = ring->next) {
    if (ring->process != task->process) continue;
    all++, only = ring;
    if (ring_word(ring, ring->params.sq.tail) - ring_word(ring, ring->params.sq.head) == (u32)task->regs.rsi)
      matches++, waiting = ring;
  }
  return all == 1 ? only : matches == 1 && task->regs.rsi > 0 ? waiting : NULL;
}

/* `number` is a descriptor, or a slot among the thread's registered rings. */
struct ring *ring_for(struct task *task, int number, bool is_registered) {
  if (is_registered) {
    if (number < 0 || number >= RING_SLOTS) return NULL;
    if (!task->registered_rings[number]) task->registered_rings[number] = guess_registered(task);
    return task->registered_rings[number];
  }
  ino_t inode = inode_of(task, number);
  struct ring *found = NULL;
  /* Before Linux 5.12 all rings share an inode, so the newest with this number comes first. */
  for (struct ring *ring = rings; ring && inode; ring = ring->next) {
    if (ring->inode != inode) continue;
    if (ring->process == task->process && ring->number == number) return ring;
    if (!found) found = ring;
  }
  if (!found) return adopt(task, number);
  found->process = task->process;
  found->number = number;
  return found;
}

static void adopt_descriptor(int number, void *task) {
  char path[4096];
  if (link_of(((struct task *)task)->tid, number, path) && strstr(path, "[io_uring]")) ring_for(task, number, false);
}

void uring_adopt_all(struct task *task) { each_number_in(task->tid, "fd", adopt_descriptor, task); }

/* Reports a ring that cannot be followed, if it may have done direct I/O. The ring itself may have opened the file. */
static void report_unseen(struct ring *ring) {
  struct sqe sqe;
  if (ring->rings.local && ring_word(ring, ring->params.sq.tail) == ring->sq_seen) return;
  for (u32 slot = 0;
       !ring->process->has_direct && read_region(ring, &ring->sqes, slot * sqe_bytes(&ring->params), &sqe, sizeof sqe);
       slot++)
    ring->process->has_direct = sqe.opcode == OP_OPENAT2 || (sqe.opcode == OP_OPENAT && sqe.op_flags & O_DIRECT);
  if (ring->process->has_direct) send_note("unseen", ring->unseen);
}

static struct ring *closing;

static void forget_closing(struct task *task) {
  for (int slot = 0; slot < RING_SLOTS; slot++)
    if (task->registered_rings[slot] == closing) task->registered_rings[slot] = NULL;
  if (task->steady_ring == closing) task->steady_ring = NULL;
}

static void close_ring(struct ring **link) {
  struct ring *ring = closing = *link;
  struct sqe sqe;
  if (ring->unseen) report_unseen(ring);
  /* Drop the SQEs that the kernel never consumed. */
  for (u32 head = ring_word(ring, ring->params.sq.head); ring->rings.local && (int32_t)(ring->sq_seen - head) > 0;)
    if (read_sqe(ring, --ring->sq_seen, &sqe)) pending_cancel(&ring->pending, sqe.user_data, NULL);
  for (int tries = 0; collect_cqes(ring), ring->pending.rows > 0 && tries < 100; tries++) usleep(1000);
  pending_abandon(&ring->pending);
  forget_tables(ring);
  each_task(forget_closing);
  if (ring->rings.local) munmap(ring->rings.local, ring->rings.bytes);
  if (ring->sqes.local) munmap(ring->sqes.local, ring->sqes.bytes);
  if (ring->fd >= 0) close(ring->fd);
  *link = ring->next;
  free(ring);
}

void uring_close(struct process *process) {
  for (struct ring **link = &rings; *link;) {
    if ((*link)->process == process) close_ring(link);
    else link = &(*link)->next;
  }
}

static bool is_gone(const struct ring *ring) {
  char path[64];
  struct stat now;
  snprintf(path, sizeof path, "/proc/%d/fd/%d", ring->process->pid, ring->number);
  if (ring->number < 0 || (stat(path, &now) == 0 ? now.st_ino == ring->inode : errno != ENOENT)) return false;
  /* Once its first thread has ended, /proc shows nothing of a process. */
  return proc_number(ring->process->pid, "status", "VmSize:", 10) > 0 && mapped_bytes(ring, SQES_OFFSET) == 0;
}

static void check_steady_wait(struct task *task) {
  if (!task->steady_ring) return;
  /* If none is in flight, another thread has reaped the completions that this task was made to wait for. */
  bool is_in_flight = task->steady_ring->pending.rows > 0;
  if (is_in_flight && now_ns() < task->steady_until_ns) return;
  if (is_in_flight) send_note("note", STEADY_TIMED_OUT);
  ptrace(PTRACE_INTERRUPT, task->tid, 0, 0);
}

/* Collects results, and closes the rings that the program has closed: our references would keep their files open. */
void uring_poll(void) {
  for (struct ring **link = &rings; *link;) {
    collect_cqes(*link);
    if ((*link)->unseen) {
      holds_direct_file(task_of((*link)->process->pid));
      report_unseen(*link);
    }
    if (is_gone(*link)) close_ring(link);
    else link = &(*link)->next;
  }
  if (steady && rings) each_task(check_steady_wait);
}

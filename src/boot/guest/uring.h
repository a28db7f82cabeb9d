/* io_uring without liburing. Its structures are declared here, since the headers of Linux 4.19 have none of them. */
#define WITH_URING

enum { URING_SETUP = 425, URING_ENTER, URING_REGISTER };
enum { OP_READV = 1, OP_READ_FIXED = 4, OP_READ = 22 }; /* each write is the next number */

struct sqe {
  uint8_t op, flags;
  uint16_t priority;
  int32_t fd;
  uint64_t offset;
  void *buffer;
  uint32_t length, rw_flags;
  struct io *io;
  uint16_t buffer_index, unused[11];
};

struct cqe {
  struct io *io;
  int32_t result, flags;
};

/* What io_uring_setup fills in. */
static struct {
  uint32_t sq_entries, cq_entries, unused[8];
  struct {
    uint32_t head, tail, mask, entries, flags, dropped, array, unused[3];
  } sq;
  struct {
    uint32_t head, tail, mask, entries, overflow, cqes, unused[4];
  } cq;
} ring_params;
static int ring = -1, uring_in_flight, registered_count;
static char *sq, *cq;
static struct sqe *sqes;
static struct iovec *registered;

static void *map_ring(size_t bytes, off_t part) {
  void *at = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, ring, part);
  require(at != MAP_FAILED, "map the ring");
  return at;
}

static void open_ring(void) {
  if (ring >= 0) return;
  require((ring = syscall(URING_SETUP, MAX_IOS, &ring_params)) >= 0, "set up io_uring");
  sq = map_ring(ring_params.sq.array + ring_params.sq_entries * sizeof(uint32_t), 0);
  cq = map_ring(ring_params.cq.cqes + ring_params.cq_entries * sizeof(struct cqe), 0x8000000);
  sqes = map_ring(ring_params.sq_entries * sizeof(struct sqe), 0x10000000);
}

static void unregister_buffers(void) {
  if (registered_count > 0) require(!syscall(URING_REGISTER, ring, 1, NULL, 0), "unregister buffers");
  registered_count = 0;
}

/* If the kernel rejects the buffers, I/O on them fails with EFAULT. */
static void register_buffers(struct iovec *iov, int count) {
  open_ring();
  unregister_buffers();
  registered = iov;
  long result = tested_syscall(URING_REGISTER, ring, 0, (long)iov, count, 0, 0);
  errno = -result;
  require(result != -ENOMEM || geteuid() == 0, "register buffers within ulimit -l");
  registered_count = result == 0 ? count : 0;
}

static int registered_index_of(const struct iovec *buffer) {
  for (int at = 0; at < registered_count; at++) {
    size_t before = (uintptr_t)buffer->iov_base - (uintptr_t)registered[at].iov_base;
    if (before <= registered[at].iov_len && buffer->iov_len <= registered[at].iov_len - before) return at;
  }
  return 0;
}

static void submit_uring(struct io *first, int count) {
  open_ring();
  uint32_t *tail = (uint32_t *)(sq + ring_params.sq.tail);
  for (int at = 0; at < count; at++) {
    struct io *io = first + at;
    uint32_t slot = (*tail + at) % ring_params.sq_entries;
    int op = io->api == URING_FIXED ? OP_READ_FIXED : io->iov_count == 1 ? OP_READ : OP_READV;
    sqes[slot] = (struct sqe){.op = op + io->is_write,
                              .fd = io->target->fd,
                              .offset = io->offset,
                              .buffer = op == OP_READV ? io->iov : io->iov->iov_base,
                              .length = op == OP_READV ? (size_t)io->iov_count : io->iov->iov_len,
                              .rw_flags = io->flags,
                              .io = io,
                              .buffer_index = op == OP_READ_FIXED ? registered_index_of(io->iov) : 0};
    ((uint32_t *)(sq + ring_params.sq.array))[slot] = slot;
  }
  __atomic_store_n(tail, *tail + count, __ATOMIC_RELEASE);
  uring_in_flight += count;
  while (count > 0) {
    long submitted = tested_syscall(URING_ENTER, ring, count, 0, 0, 0, 0);
    errno = -submitted;
    require(submitted >= 0 || submitted == -EAGAIN, "submit to io_uring");
    if (submitted > 0) count -= submitted;
  }
}

static void reap_uring(void) {
  while (uring_in_flight > 0) {
    uint32_t *head = (uint32_t *)(cq + ring_params.cq.head);
    if (*head == __atomic_load_n((uint32_t *)(cq + ring_params.cq.tail), __ATOMIC_ACQUIRE)) {
      require(syscall(URING_ENTER, ring, 0, 1, 1, NULL, 0) >= 0 || errno == EINTR, "wait for io_uring");
      continue;
    }
    struct cqe *cqe = (struct cqe *)(cq + ring_params.cq.cqes) + *head % ring_params.cq_entries;
    cqe->io->result = cqe->result;
    __atomic_store_n(head, *head + 1, __ATOMIC_RELEASE);
    uring_in_flight--;
  }
}

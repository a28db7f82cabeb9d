/* Memory whose shape is the same in every run: no page, run or folio lies next to another in physical memory. */

#define BUFFERS ((char *)0x200000000000)
#define SPARES ((char *)0x280000000000)
#define DONOR ((char *)0x300000000000)
#define HUGETLB_POOL "/sys/kernel/mm/hugepages/hugepages-2048kB/"
#define THP "/sys/kernel/mm/transparent_hugepage/"

enum { KPF_MMAP = 1 << 11, KPF_ANON = 1 << 12, KPF_HEAD = 1 << 15, KPF_TAIL = 1 << 16 };

/* A page or a folio of this batch. */
static struct unit {
  uint64_t frame, pages;
  bool is_hugetlb;
} units[1 << 18];
static size_t unit_count;
/* Their first and last frames, hashed. */
static bool is_edge[1 << 22];
#define EDGE(frame) is_edge[(frame) % sizeof is_edge]
static char *next_spare = SPARES;
static bool has_hugetlb;
static int pagemap = -1, kpageflags = -1;

static uint64_t entry_at(int fd, uint64_t index) {
  uint64_t entry;
  return pread(fd, &entry, sizeof entry, index * sizeof entry) == sizeof entry ? entry : 0;
}

/* 0 unless this is root, and the kernel shows frames. */
static uint64_t frame_of(char *at) {
  return kpageflags < 0 ? 0 : entry_at(pagemap, (uintptr_t)at / PAGE) & ((1ULL << 55) - 1);
}

static void open_frames(void) {
  pagemap = open("/proc/self/pagemap", O_RDONLY);
  kpageflags = open("/proc/kpageflags", O_RDONLY);
}

static void change_setting(const char *path, const char *value) {
  if (put(path, value) && getpid() != 1) printf("set %s to %s\n", path, value);
}

static void allow_folios(size_t bytes) {
  char path[128];
  snprintf(path, sizeof path, THP "hugepages-%zukB/enabled", bytes / 1024);
  if (strstr(text_of(path), "[never]")) change_setting(path, "madvise");
  if (strstr(text_of(THP "enabled"), "[never]")) change_setting(THP "enabled", "madvise");
  need(*text_of(bytes == HUGE_PAGE ? THP "enabled" : path), "get transparent huge pages of this size");
}

/* It reserves no hugetlb pages, since a leak of one throws the kernel's count of reservations off. */
static void map_empty(char *at, size_t bytes, enum memory kind) {
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | (kind == HUGETLB ? MAP_HUGETLB | MAP_NORESERVE : 0);
  need(mmap(at, bytes, PROT_READ | PROT_WRITE, flags, -1, 0) == at, kind == HUGETLB ? "map hugetlb pages" : "mmap");
  madvise(at, bytes, kind == FOLIO ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

static bool has_free_hugetlb(void) {
  long free_pages = atol(text_of(HUGETLB_POOL "free_hugepages"));
  return free_pages > atol(text_of(HUGETLB_POOL "resv_hugepages"));
}

static void fault_in(char *at, enum memory kind) {
  if (kind == HUGETLB && !has_free_hugetlb()) {
    char more[24];
    snprintf(more, sizeof more, "%ld", atol(text_of(HUGETLB_POOL "nr_hugepages")) + 1);
    change_setting(HUGETLB_POOL "nr_hugepages", more);
    need(has_free_hugetlb(), "get a hugetlb page");
  }
  *(volatile char *)at = 1;
}

static void note_unit(uint64_t frame, uint64_t pages, enum memory kind) {
  if (frame == 0) return;
  need(unit_count < sizeof units / sizeof *units, "keep track of so much memory");
  units[unit_count++] = (struct unit){frame, pages, kind == HUGETLB};
  EDGE(frame) = EDGE(frame + pages - 1) = true;
}

static void clear_edges(size_t first) {
  for (struct unit *unit = units + first; unit < units + unit_count; unit++)
    EDGE(unit->frame) = EDGE(unit->frame + unit->pages - 1) = false;
}

/* Touches one page or folio. False if it came to lie next to another. */
static bool fill(char *at, size_t bytes, enum memory kind) {
  fault_in(at, kind);
  uint64_t pages = bytes / PAGE, frame = frame_of(at);
  if (frame == 0) return true;
  if (pages > 1)
    need(entry_at(kpageflags, frame) & KPF_HEAD && entry_at(kpageflags, frame + pages - 1) & KPF_TAIL, "get a folio");
  if (EDGE(frame - 1) || EDGE(frame + pages)) return false;
  note_unit(frame, pages, kind);
  return true;
}

/* Takes the next free frame out of the way. That is the one that was freed last. */
static void take_spare(size_t bytes, enum memory kind) {
  char *spare = next_spare + -(uintptr_t)next_spare % bytes;
  next_spare = spare + bytes;
  map_empty(spare, bytes, kind);
  fault_in(spare, kind);
}

/* Fills an empty mapping with pages or folios of one size. */
static void fill_apart(char *at, size_t bytes, size_t unit_bytes, enum memory kind) {
  for (int tries = 0; tries < 4096; tries++) {
    size_t first = unit_count, done = 0;
    while (fill(at + done, unit_bytes, kind)) {
      if ((done += unit_bytes) == bytes) return;
      take_spare(unit_bytes, kind);
    }
    clear_edges(first);
    unit_count = first;
    if (kind == HUGETLB || madvise(at, bytes, MADV_DONTNEED)) map_empty(at, bytes, kind);
    take_spare(unit_bytes, kind);
  }
  give_up("find memory that lies apart");
}

/* Small pages that follow one another are cut from a huge page that has been split. At most 510. */
static void map_run(char *at, size_t bytes) {
  static size_t used = HUGE_PAGE;
  if (used + bytes + PAGE > HUGE_PAGE) {
    allow_folios(HUGE_PAGE);
    map_empty(DONOR, HUGE_PAGE, FOLIO);
    /* A split drops the pages that hold only zeroes. */
    for (size_t done = 0; done < HUGE_PAGE; done += PAGE) ((volatile char *)DONOR)[done] = 1;
    madvise(DONOR, HUGE_PAGE, MADV_NOHUGEPAGE);
    madvise(DONOR, PAGE, MADV_FREE);
    used = PAGE;
  }
  char *run = DONOR + used;
  used += bytes + PAGE;
  need(mremap(run, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, at) == at, "mremap");
  for (uint64_t page = 0, first = 0; page < bytes / PAGE; page++) {
    ((volatile char *)at)[page * PAGE] = 1;
    uint64_t frame = frame_of(at + page * PAGE);
    if (page == 0) first = frame;
    if (frame != 0 && (frame != first + page || entry_at(kpageflags, frame) & KPF_TAIL)) {
      used = HUGE_PAGE;
      give_up("get small pages that follow one another");
    }
    note_unit(frame, 1, CONTIGUOUS);
  }
}

static void map_area(char *at, size_t bytes, enum memory kind) {
  if (kind == CONTIGUOUS) {
    map_run(at, bytes);
    return;
  }
  has_hugetlb |= kind == HUGETLB;
  if (kind == FOLIO) allow_folios(bytes);
  map_empty(at, bytes, kind);
  if (kind != SCATTERED) fill_apart(at, bytes, kind == HUGETLB ? HUGE_PAGE : bytes, kind);
  for (size_t done = 0; kind == SCATTERED && done < bytes; done += PAGE) fill_apart(at + done, PAGE, PAGE, kind);
}

static void unmap_all(void) {
  munmap(BUFFERS, DONOR - BUFFERS);
  next_spare = SPARES;
  clear_edges(0);
}

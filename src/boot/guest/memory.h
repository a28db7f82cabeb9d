/* Buffers with the same layout in every run: no page, run of pages or folio is physically adjacent to another. */

#define BUFFERS ((char *)0x200000000000)
#define SPACERS ((char *)0x280000000000)
#define RUN_SOURCE ((char *)0x300000000000)
#define HUGETLB_POOL "/sys/kernel/mm/hugepages/hugepages-2048kB/"
#define THP "/sys/kernel/mm/transparent_hugepage/"

/* The folios of this batch. A small page is a folio of one page. */
static struct folio {
  uint64_t frame, pages;
  bool is_hugetlb;
} folios[1 << 18];
static size_t folio_count;
/* A hash set of their first and last frames. */
static bool is_edge[1 << 22];
#define EDGE(frame) is_edge[(frame) % sizeof is_edge]
static char *next_spacer = SPACERS;
static bool has_hugetlb;
static int pagemap = -1, kpageflags = -1;

static uint64_t entry_at(int fd, uint64_t index) {
  uint64_t entry;
  return pread(fd, &entry, sizeof entry, index * sizeof entry) == sizeof entry ? entry : 0;
}

static bool has_page_flag(uint64_t frame, int bit) { return entry_at(kpageflags, frame) >> bit & 1; }

/* The page frame number, or 0 if it cannot be read: that takes root and CONFIG_PROC_PAGE_MONITOR. */
static uint64_t frame_of(char *at) {
  return kpageflags < 0 ? 0 : entry_at(pagemap, (uintptr_t)at / PAGE) & ((1ULL << 55) - 1);
}

static void open_page_files(void) {
  pagemap = open("/proc/self/pagemap", O_RDONLY);
  kpageflags = open("/proc/kpageflags", O_RDONLY);
}

static void change_setting(const char *path, const char *value) {
  if (write_text(path, value) && getpid() != 1) printf("set %s to %s\n", path, value);
}

static void allow_folios(size_t bytes) {
  char path[128];
  snprintf(path, sizeof path, THP "hugepages-%zukB/enabled", bytes / 1024);
  if (strstr(read_text(path), "[never]")) change_setting(path, "madvise");
  if (strstr(read_text(THP "enabled"), "[never]")) change_setting(THP "enabled", "madvise");
  require(*read_text(bytes == HUGE_PAGE ? THP "enabled" : path), "get transparent huge pages of this size");
}

/* Hugetlb pages are not reserved, since leaking one would corrupt the kernel's count of reservations. */
static void map_empty(char *at, size_t bytes, enum memory kind) {
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | (kind == HUGETLB ? MAP_HUGETLB | MAP_NORESERVE : 0);
  require(mmap(at, bytes, PROT_READ | PROT_WRITE, flags, -1, 0) == at, kind == HUGETLB ? "map hugetlb pages" : "mmap");
  madvise(at, bytes, kind == FOLIO ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

static bool has_free_hugetlb(void) {
  long free_pages = atol(read_text(HUGETLB_POOL "free_hugepages"));
  return free_pages > atol(read_text(HUGETLB_POOL "resv_hugepages"));
}

static void fault_in(char *at, enum memory kind) {
  if (kind == HUGETLB && !has_free_hugetlb()) {
    char more[24];
    snprintf(more, sizeof more, "%ld", atol(read_text(HUGETLB_POOL "nr_hugepages")) + 1);
    change_setting(HUGETLB_POOL "nr_hugepages", more);
    require(has_free_hugetlb(), "get a hugetlb page");
  }
  *(volatile char *)at = 1;
}

static void add_folio(uint64_t frame, uint64_t pages, enum memory kind) {
  if (frame == 0) return;
  require(folio_count < COUNT_OF(folios), "keep track of so much memory");
  folios[folio_count++] = (struct folio){frame, pages, kind == HUGETLB};
  EDGE(frame) = EDGE(frame + pages - 1) = true;
}

static void clear_edges(size_t first) {
  for (struct folio *folio = folios + first; folio < folios + folio_count; folio++)
    EDGE(folio->frame) = EDGE(folio->frame + folio->pages - 1) = false;
}

/* Faults one folio in. Returns false if it is physically adjacent to another. */
static bool fault_in_isolated(char *at, size_t bytes, enum memory kind) {
  fault_in(at, kind);
  uint64_t pages = bytes / PAGE, frame = frame_of(at);
  if (frame == 0) return true;
  if (pages > 1)
    require(has_page_flag(frame, KPF_COMPOUND_HEAD) && has_page_flag(frame + pages - 1, KPF_COMPOUND_TAIL),
            "get a folio");
  if (EDGE(frame - 1) || EDGE(frame + pages)) return false;
  add_folio(frame, pages, kind);
  return true;
}

/* Uses up the next free frame, which is the one that was freed last. */
static void add_spacer(size_t bytes, enum memory kind) {
  char *spacer = next_spacer + -(uintptr_t)next_spacer % bytes;
  next_spacer = spacer + bytes;
  map_empty(spacer, bytes, kind);
  fault_in(spacer, kind);
}

/* Fills an empty mapping with folios of one size, none of them adjacent. */
static void fill_isolated(char *at, size_t bytes, size_t folio_bytes, enum memory kind) {
  for (int tries = 0; tries < 4096; tries++) {
    size_t first = folio_count, done = 0;
    while (fault_in_isolated(at + done, folio_bytes, kind)) {
      if ((done += folio_bytes) == bytes) return;
      add_spacer(folio_bytes, kind);
    }
    clear_edges(first);
    folio_count = first;
    if (kind == HUGETLB || madvise(at, bytes, MADV_DONTNEED)) map_empty(at, bytes, kind);
    add_spacer(folio_bytes, kind);
  }
  fail("find pages that are not adjacent");
}

/* Maps up to 510 contiguous small pages, which come from splitting a huge page. */
static void map_contiguous(char *at, size_t bytes) {
  static size_t used = HUGE_PAGE;
  if (used + bytes + PAGE > HUGE_PAGE) {
    allow_folios(HUGE_PAGE);
    map_empty(RUN_SOURCE, HUGE_PAGE, FOLIO);
    /* A split drops the pages that hold only zeroes. */
    for (size_t done = 0; done < HUGE_PAGE; done += PAGE) ((volatile char *)RUN_SOURCE)[done] = 1;
    madvise(RUN_SOURCE, HUGE_PAGE, MADV_NOHUGEPAGE);
    madvise(RUN_SOURCE, PAGE, MADV_FREE);
    used = PAGE;
  }
  char *run = RUN_SOURCE + used;
  used += bytes + PAGE;
  require(mremap(run, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, at) == at, "mremap");
  for (uint64_t page = 0, first = 0; page < bytes / PAGE; page++) {
    ((volatile char *)at)[page * PAGE] = 1;
    uint64_t frame = frame_of(at + page * PAGE);
    if (page == 0) first = frame;
    if (frame != 0 && (frame != first + page || has_page_flag(frame, KPF_COMPOUND_TAIL))) {
      used = HUGE_PAGE;
      fail("get contiguous small pages");
    }
    add_folio(frame, 1, CONTIGUOUS);
  }
}

static void map_area(char *at, size_t bytes, enum memory kind) {
  if (kind == CONTIGUOUS) {
    map_contiguous(at, bytes);
    return;
  }
  has_hugetlb |= kind == HUGETLB;
  if (kind == FOLIO) allow_folios(bytes);
  map_empty(at, bytes, kind);
  if (kind != SCATTERED) fill_isolated(at, bytes, kind == HUGETLB ? HUGE_PAGE : bytes, kind);
  for (size_t done = 0; kind == SCATTERED && done < bytes; done += PAGE) fill_isolated(at + done, PAGE, PAGE, kind);
}

static void unmap_all(void) {
  munmap(BUFFERS, RUN_SOURCE - BUFFERS);
  next_spacer = SPACERS;
  clear_edges(0);
}

/* What the kernel still holds when a batch is over, and what it had to say. */

struct holds {
  bool has_pins;
  long pinned, unpinned, hugetlb_pages;
};

static long counter_in(const char *vmstat, const char *name) {
  const char *at = strstr(vmstat, name);
  return at ? atol(at + strlen(name)) : 0;
}

static struct holds holds_now(bool with_hugetlb) {
  /* Each processor keeps part of the counts to itself for up to a second, unless root asks for them. */
  if (!put("/proc/sys/vm/stat_refresh", "1") && errno == EACCES) sleep(2);
  const char *vmstat = text_of("/proc/vmstat");
  struct holds now = {strstr(vmstat, "nr_foll_pin_acquired"), counter_in(vmstat, "nr_foll_pin_acquired"),
                      counter_in(vmstat, "nr_foll_pin_released"), 0};
  if (!with_hugetlb) return now;
  now.hugetlb_pages = atol(text_of(HUGETLB_POOL "nr_hugepages"));
  now.hugetlb_pages -= atol(text_of(HUGETLB_POOL "free_hugepages"));
  return now;
}

/* Pages of the latest batch that nothing maps, and that have not been freed. */
static long stranded_pages(void) {
  long pages = 0;
  for (struct unit *unit = units; unit < units + unit_count; unit++)
    if (!unit->is_hugetlb && (entry_at(kpageflags, unit->frame) & (KPF_ANON | KPF_MMAP)) == KPF_ANON)
      pages += unit->pages;
  return pages;
}

static int kernel_log = -1;

/* Prints what is new in the kernel's log from its first WARN or BUG on. Returns whether there was one. */
static bool print_complaints(FILE *out, const char *prefix) {
  static const char *const starts[] = {"WARNING:", "BUG:", "kernel BUG", "Oops", "UBSAN:", "INFO: task"};
  char record[8192];
  int lines = 0;
  for (ssize_t got; (got = read(kernel_log, record, sizeof record - 1)) > 0 || errno == EPIPE;) {
    record[got > 0 ? got : 0] = 0;
    char *text = strchr(record, ';');
    if (text++ == NULL) continue;
    bool complains = lines > 0;
    for (size_t at = 0; at < sizeof starts / sizeof *starts; at++)
      complains |= strncmp(text, starts[at], strlen(starts[at])) == 0;
    if (complains && lines++ < 100) fprintf(out, "%s%.*s\n", prefix, (int)strcspn(text, "\n"), text);
  }
  return lines > 0;
}

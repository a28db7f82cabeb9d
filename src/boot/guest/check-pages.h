/* Checks that a batch leaves no page pinned or referenced, and releases no pin twice. */

#define STAT_REFRESH "/proc/sys/vm/stat_refresh"

/* Of the whole machine. */
struct page_counters {
  long pinned, unpinned, hugetlb_pages_used;
};

/* What the last check saw. */
static struct page_balance {
  long pinned, unpinned;
  /* Still allocated, although the buffers are unmapped. Unlike the pins, `unfreed_pages` are surely the batch's. */
  long unfreed_pages, unfreed_hugetlb_pages;
} balance;

/* For a process that may not write STAT_REFRESH, to which the pin counters are up to a second late. */
static bool ignores_pins;

static long vmstat_value(const char *vmstat, const char *name) {
  const char *at = strstr(vmstat, name);
  return at ? atol(at + strlen(name)) : 0;
}

static struct page_counters read_page_counters(bool with_hugetlb) {
  struct page_counters now = {0, 0, 0};
  if (!ignores_pins) {
    write_text(STAT_REFRESH, "1");
    const char *vmstat = read_text("/proc/vmstat");
    now.pinned = vmstat_value(vmstat, "nr_foll_pin_acquired");
    now.unpinned = vmstat_value(vmstat, "nr_foll_pin_released");
  }
  if (!with_hugetlb) return now;
  now.hugetlb_pages_used = atol(read_text(HUGETLB_POOL "nr_hugepages"));
  now.hugetlb_pages_used -= atol(read_text(HUGETLB_POOL "free_hugepages"));
  return now;
}

static long count_unfreed_pages(void) {
  const uint64_t anonymous = 1 << KPF_ANON, mapped = 1 << KPF_MMAP;
  long pages = 0;
  for (struct folio *folio = folios; folio < folios + folio_count; folio++)
    if (!folio->is_hugetlb && (entry_at(kpageflags, folio->frame) & (anonymous | mapped)) == anonymous)
      pages += folio->pages;
  return pages;
}

/* In small pages. */
static long all_unfreed_pages(void) {
  return balance.unfreed_pages + balance.unfreed_hugetlb_pages * (HUGE_PAGE / PAGE);
}

/* Some kernels release pages a little after the I/O has ended, so an imbalance counts only if it lasts `wait_ms`. */
static void check_pages(struct page_counters before, bool with_hugetlb, long wait_ms) {
  for (long waited_ms = 0, step_ms = 1;; waited_ms += step_ms, step_ms *= 2) {
    struct page_counters now = read_page_counters(with_hugetlb);
    balance = (struct page_balance){now.pinned - before.pinned, now.unpinned - before.unpinned, count_unfreed_pages(),
                                    now.hugetlb_pages_used - before.hugetlb_pages_used};
    found[OVER_RELEASE] = balance.unpinned > balance.pinned;
    found[LEAK] = !found[OVER_RELEASE] && (balance.pinned > balance.unpinned || all_unfreed_pages() > 0);
    if ((!found[OVER_RELEASE] && !found[LEAK]) || waited_ms >= wait_ms) return;
    usleep(step_ms * 1000);
  }
}

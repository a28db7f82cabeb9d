/* Runs one batch with every check. The guest of --boot and a reproducer differ only in how they report `found`. */

static void set_up_checks(void) {
  open_page_files();
#ifdef WITH_AIO
  /* Its ring goes into the page cache, which within a batch would look like buffered I/O. */
  open_aio();
#endif
}

/* `nth` is the allocation to fail, from 1, or 0 for none. Returns whether the batch got as far as that allocation. */
static bool run_and_check(const struct step *first, long nth, long wait_ms) {
  bool with_hugetlb = false;
  for (const struct step *step = first; step->type < TARGET; step++)
    with_hugetlb |= step->type == MAP && step->c == HUGETLB;
  struct page_counters before = read_page_counters(with_hugetlb);
  const struct step *start = prepare(first);
  for (int at = 0; at < target_count; at++) list_extents(targets + at);
  fail_nth = nth;
  set_tracing(true);
  issue(start);
  set_tracing(false);
  bool has_failed_allocation = nth > 0 && fail_nth == 0;
  read_events();
  check_results();
  release_memory();
  check_pages(before, with_hugetlb, wait_ms);
  check_log();
  return has_failed_allocation;
}

/* Checks the kernel's log for a WARN or a BUG. */

#define MAX_LOG_LINES 100

static int kernel_log = -1;
/* What the last check read, from the first line of a report on. */
static char log_lines[MAX_LOG_LINES][1024];
static int log_line_count;

static bool starts_report(const char *line) {
  static const struct {
    const char *start;
    enum finding finding;
  } reports[] = {{"WARNING:", KERNEL_WARNING}, {"UBSAN:", KERNEL_WARNING}, {"BUG:", KERNEL_BUG},
                 {"kernel BUG", KERNEL_BUG},   {"Oops", KERNEL_BUG},       {"INFO: task", KERNEL_BUG}};
  for (size_t at = 0; at < COUNT_OF(reports); at++)
    if (!strncmp(line, reports[at].start, strlen(reports[at].start))) return found[reports[at].finding] = true;
  return false;
}

/* Reads the records that have come since the last check. */
static void check_log(void) {
  char record[8192];
  found[KERNEL_WARNING] = found[KERNEL_BUG] = false;
  log_line_count = 0;
  /* EPIPE means that records were overwritten, and that there are more. */
  for (ssize_t got; (got = read(kernel_log, record, sizeof record - 1)) > 0 || (got < 0 && errno == EPIPE);) {
    record[got > 0 ? got : 0] = 0;
    char *line = strchr(record, ';');
    if (line++ == NULL || log_line_count == MAX_LOG_LINES || (log_line_count == 0 && !starts_report(line))) continue;
    snprintf(log_lines[log_line_count++], sizeof *log_lines, "%.*s", (int)strcspn(line, "\n"), line);
  }
}

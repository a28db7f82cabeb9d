/* What the tracepoints show of a batch: the targets' bios and requests, and any use of the page cache. */

/* The letters are blkparse's, but for PAGE_CACHE. */
enum { QUEUE = 'Q', SPLIT = 'X', MERGE = 'M', ISSUE = 'D', REQUEUE = 'R', PAGE_CACHE = 'P' };

static const struct {
  char type;
  const char *name;
} tracepoints[] = {{QUEUE, "block_bio_queue"},      {SPLIT, "block_split"},    {MERGE, "block_bio_backmerge"},
                   {MERGE, "block_bio_frontmerge"}, {MERGE, "block_rq_merge"}, {ISSUE, "block_rq_issue"},
                   {REQUEUE, "block_rq_requeue"}};
#define PAGE_CACHE_TRACEPOINT "mm_filemap_add_to_page_cache"

/* In order, with only the first PAGE_CACHE, and with a request that was requeued only where it was issued again. */
static struct event {
  char type;
  bool is_write;
  dev_t disk;
  struct range bytes;
} events[1 << 18];
static size_t event_count;
/* False if there are no tracepoints, or if events were lost. */
static bool has_all_events;
static bool has_used_page_cache;
static int tracing_on = -1, trace_pipe = -1;

static bool set_tracing_option(const char *folder, const char *name, const char *value) {
  char path[256];
  snprintf(path, sizeof path, "%s/%s", folder, name);
  return write_text(path, value);
}

/* `folder` is tracefs, or an instance in it. Returns whether it has the tracepoints. */
static bool open_tracepoints(const char *folder) {
  char name[128];
  snprintf(name, sizeof name, "per_cpu/cpu%d/buffer_size_kb", sched_getcpu());
  if (!set_tracing_option(folder, "tracing_on", "0") || !set_tracing_option(folder, name, "8192") ||
      !set_tracing_option(folder, "options/context-info", "0") ||
      !set_tracing_option(folder, "events/filemap/" PAGE_CACHE_TRACEPOINT "/enable", "1"))
    return false;
  for (size_t at = 0; at < COUNT_OF(tracepoints); at++) {
    snprintf(name, sizeof name, "events/block/%s/enable", tracepoints[at].name);
    /* Linux 5.9 added block_rq_merge. */
    if (!set_tracing_option(folder, name, "1") && strcmp(tracepoints[at].name, "block_rq_merge")) return false;
  }
  int folder_fd = open(folder, O_RDONLY);
  tracing_on = openat(folder_fd, "tracing_on", O_WRONLY);
  trace_pipe = openat(folder_fd, "trace_pipe", O_RDONLY | O_NONBLOCK);
  close(folder_fd);
  return tracing_on >= 0 && trace_pipe >= 0;
}

static void add_event(struct event event) {
  if (event_count < COUNT_OF(events)) events[event_count++] = event;
  else has_all_events = false;
}

static void remove_issue(struct event requeue) {
  for (struct event *event = events + event_count; event-- > events;) {
    if (event->type != ISSUE || event->disk != requeue.disk || event->bytes.start != requeue.bytes.start) continue;
    memmove(event, event + 1, (char *)(events + --event_count) - (char *)event);
    return;
  }
}

/* `fields` are as in "259,0 WS 4096 () 80 + 8 [init]", or for a split "259,0 WS 80 / 88 [init]". */
static void parse_block_event(char type, const char *fields) {
  unsigned disk_major, disk_minor;
  char flags[16];
  const char *sign = strstr(fields, type == SPLIT ? " / " : " + "), *sector = sign;
  if (sign == NULL || sscanf(fields, "%u,%u %15s", &disk_major, &disk_minor, flags) != 3) return;
  while (sector[-1] != ' ') sector--;
  uint64_t start = atoll(sector) * SECTOR, number = atoll(sign + 3) * SECTOR;
  /* A leading F is a preflush, and M marks a file system's metadata. A flush has no sectors. */
  char op = flags[*flags == 'F'];
  if ((op != 'R' && op != 'W') || strchr(flags, 'M') || number == 0) return;
  struct event event = {
      type, op == 'W', makedev(disk_major, disk_minor), {start, type == SPLIT ? number : start + number}};
  bool is_on_target = false;
  for (int at = 0; at < target_count; at++) is_on_target |= targets[at].disk == event.disk;
  if (is_on_target && type == REQUEUE) remove_issue(event);
  else if (is_on_target) add_event(event);
}

static void parse_page_cache_event(const char *fields) {
  unsigned device_major, device_minor;
  unsigned long inode;
  if (has_used_page_cache || sscanf(fields, " dev %u:%u ino %lx", &device_major, &device_minor, &inode) != 3) return;
  /* The event does not name a block device by its own number, so for such a target any event counts. */
  for (struct target *target = targets; target < targets + target_count; target++)
    has_used_page_cache |=
        !target->inode || (target->inode == inode && target->device == makedev(device_major, device_minor));
  if (has_used_page_cache) add_event((struct event){.type = PAGE_CACHE});
}

static void parse_event(char *line) {
  if (strstr(line, "[LOST ")) has_all_events = false;
  char *name = line + strspn(line, " "), *fields = strchr(line, ':');
  if (fields == NULL) return;
  *fields++ = 0;
  if (!strcmp(name, PAGE_CACHE_TRACEPOINT)) parse_page_cache_event(fields);
  for (size_t at = 0; at < COUNT_OF(tracepoints); at++)
    if (!strcmp(name, tracepoints[at].name)) parse_block_event(tracepoints[at].type, fields);
}

static void set_tracing(bool is_on) {
  require(tracing_on < 0 || write(tracing_on, is_on ? "1" : "0", 1) == 1, "switch tracing on or off");
}

/* Replaces `events` with those that have come since the last call. */
static void read_events(void) {
  static char text[65536];
  event_count = 0;
  has_all_events = trace_pipe >= 0;
  has_used_page_cache = false;
  size_t kept = 0;
  for (ssize_t got; (got = read(trace_pipe, text + kept, sizeof text - 1 - kept)) > 0;) {
    text[kept + got] = 0;
    char *line = text;
    for (char *end; (end = strchr(line, '\n')); line = end + 1) {
      *end = 0;
      parse_event(line);
    }
    kept = strlen(line);
    memmove(text, line, kept);
  }
}

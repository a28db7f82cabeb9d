/* The call site of an I/O: its nearest callers outside the system's libraries. */
#include "unwind.h"

enum { MAX_FRAMES = 14, SHOWN_FRAMES = 4, MAX_SITES = 4096 };

static const char *const LIBRARIES[] = {"libc.so", "libc-", "libpthread", "libaio", "liburing", "ld-musl"};
/* Prefixes of wrapper functions, for static programs and Go. */
static const char *const WRAPPERS[] = {"__", "syscall", "runtime", "internal/", "os.", "golang.org/x/sys"};

static bool starts_with_any(const char *text, const char *const *prefixes, size_t count) {
  while (count-- > 0)
    if (!strncmp(text, prefixes[count], strlen(prefixes[count]))) return true;
  return false;
}

static void resolve_frame(struct frame *frame, pid_t tid) {
  FILE *maps = open_proc(tid, "maps");
  for (char line[4200]; maps && fgets(line, sizeof line, maps);) {
    u64 start, end, offset;
    char *path = strchr(line, '/'), rooted[4300];
    if (sscanf(line, "%lx-%lx %*s %lx", &start, &end, &offset) != 3 || frame->pc < start || frame->pc >= end || !path)
      continue;
    path[strcspn(path, "\n")] = 0;
    const char *object = strrchr(path, '/') + 1;
    snprintf(rooted, sizeof rooted, "/proc/%d/root%s", tid, path);
    read_object(rooted, frame->pc - start + offset, frame);
    if (!frame->name.length) append(&frame->name, "%s+0x%lx", object, frame->pc - start + offset);
    frame->is_wrapper = starts_with_any(object, LIBRARIES, COUNT(LIBRARIES)) ||
                        starts_with_any(frame->name.bytes, WRAPPERS, COUNT(WRAPPERS));
    break;
  }
  if (maps) fclose(maps);
}

static struct frame *frame_at(struct task *task, u64 pc) {
  struct process *process = task->process;
  if (!process->frames) process->frames = xzalloc(BUCKETS * sizeof *process->frames);
  struct frame **bucket = &process->frames[pc % BUCKETS], *frame = *bucket;
  while (frame && frame->pc != pc) frame = frame->next;
  if (frame) return frame;
  frame = xzalloc(sizeof *frame);
  /* With no unwind table, as in Go, follow the frame pointer. */
  *frame = (struct frame){.next = *bucket, .pc = pc, .rule = {RBP, 16, -16}};
  resolve_frame(frame, task->tid);
  return *bucket = frame;
}

void forget_frames(struct process *process) {
  for (int bucket = 0; process->frames && bucket < BUCKETS; bucket++) {
    for (struct frame *frame; (frame = process->frames[bucket]); free(frame)) {
      process->frames[bucket] = frame->next;
      free(frame->name.bytes);
    }
  }
  free(process->frames);
  process->frames = NULL;
}

static int number_of(struct frame *const *frames, int count) {
  static u64 hashes[2 * MAX_SITES];
  static int known;
  u64 hash = 1;
  for (int at = 0; at < count; at++)
    for (const char *letter = frames[at]->name.bytes; *letter; letter++) hash = hash * 1099511628211ull ^ *letter;
  size_t slot = (hash |= 1ull << 63) % COUNT(hashes);
  while (hashes[slot] && hashes[slot] != hash) slot = (slot + 1) % COUNT(hashes);
  if (hashes[slot]) return slot + 1;
  if (count == 0 || known == MAX_SITES) return 0;
  known++;
  hashes[slot] = hash;
  append(&out, "site %zu", slot + 1);
  for (int at = 0; at < count; at++) {
    append(&out, " ");
    append_escaped(&out, frames[at]->name.bytes);
  }
  append(&out, "\n");
  return slot + 1;
}

/* One read of the stack's top serves most frames. */
static bool read_stack(struct task *task, bool is_first, u64 address, void *into, size_t bytes) {
  static char top[1024];
  static bool has_top;
  if (is_first) has_top = read_memory(task->tid, task->regs.rsp, top, sizeof top);
  if (!has_top || address - task->regs.rsp > sizeof top - bytes) return read_memory(task->tid, address, into, bytes);
  memcpy(into, top + (address - task->regs.rsp), bytes);
  return true;
}

/* The call site's number, or 0 if it is not known. */
int site_of(struct task *task) {
  if (task->site >= 0) return task->site;
  struct frame *shown[SHOWN_FRAMES];
  int count = 0;
  u64 pc = task->regs.rip, rsp = task->regs.rsp, rbp = task->regs.rbp;
  for (int depth = 0; depth < MAX_FRAMES && pc > 0; depth++) {
    /* A return address points after the call, which may be in the next function. */
    struct frame *frame = frame_at(task, pc - 1);
    if (!frame->name.length || (frame->is_wrapper && count > 0)) break;
    if (!frame->is_wrapper) shown[count++] = frame;
    if (count == SHOWN_FRAMES || (frame->rule.base != RSP && frame->rule.base != RBP)) break;
    u64 caller_rsp = (frame->rule.base == RSP ? rsp : rbp) + frame->rule.offset, saved[8];
    size_t bytes = MAX(-frame->rule.rbp_at, 8);
    if (caller_rsp <= rsp || bytes > sizeof saved || bytes % 8 ||
        !read_stack(task, depth == 0, caller_rsp - bytes, saved, bytes))
      break;
    if (frame->rule.rbp_at) rbp = saved[0];
    pc = saved[bytes / 8 - 1];
    rsp = caller_rsp;
  }
  return task->site = number_of(shown, count);
}

/* The pages behind one I/O's buffers, for the frames cell. Only root sees frame numbers; any user sees huge pages. */
#include "recorder.h"

enum { HUGE_BYTES = 2 << 20, CHUNK_PAGES = 512, PAGE_IS_HUGE = 1 << 6 };
#define PRESENT (1ull << 63)
#define EXCLUSIVE (1ull << 56)
#define FRAME_MASK ((1ull << 55) - 1)

struct huge_range {
  u64 start, end;
};

/* The argument of PAGEMAP_SCAN, which Linux has from 6.7 on. */
struct pm_scan_arg {
  u64 size, flags, start, end, walk_end, vec, vec_len, max_pages, inverted, required, any_of, returned;
};

struct run {
  u64 frame, pages;
  bool is_huge;
};

/* A mapping counts as huge if all its resident memory is huge, except at its unaligned ends. */
static void read_smaps(struct process *process) {
  u64 began_ns = now_ns(), start = 0, end = 0, page_kib = 0, resident_kib = 0, huge_kib = 0, kib;
  FILE *smaps = open_proc(process->pid, "smaps");
  process->huge_count = 0;
  for (char line[512]; smaps && fgets(line, sizeof line, smaps);) {
    u64 first, last;
    if (sscanf(line, "%lx-%lx ", &first, &last) == 2) start = first, end = last, huge_kib = 0;
    sscanf(line, "KernelPageSize: %lu", &page_kib);
    sscanf(line, "Rss: %lu", &resident_kib);
    if (sscanf(line, "AnonHugePages: %lu", &kib) == 1 || sscanf(line, "ShmemPmdMapped: %lu", &kib) == 1)
      huge_kib += kib;
    if (strncmp(line, "VmFlags", 7)) continue;
    struct huge_range inner = {(start + HUGE_BYTES - 1) / HUGE_BYTES * HUGE_BYTES, end / HUGE_BYTES * HUGE_BYTES};
    u64 unaligned_kib = (end - start - (inner.end - inner.start)) / 1024;
    if (page_kib * 1024 < HUGE_BYTES && (huge_kib == 0 || huge_kib + unaligned_kib < resident_kib)) continue;
    process->huge = xrealloc(process->huge, ++process->huge_count * sizeof inner);
    process->huge[process->huge_count - 1] = inner;
  }
  if (smaps) fclose(smaps);
  /* Reading smaps walks every page table, so limit it to 1% of the time. */
  process->huge_stale_ns = now_ns() + 100 * (now_ns() - began_ns);
}

static bool is_huge(struct process *process, u64 address) {
  u64 vec[3];
  struct pm_scan_arg pm_scan_arg = {.size = sizeof pm_scan_arg,
                                    .start = address,
                                    .end = address + PAGE_BYTES,
                                    .vec = (u64)vec,
                                    .vec_len = 1,
                                    .required = PAGE_IS_HUGE,
                                    .returned = PAGE_IS_HUGE};
  int count = ioctl(process->pagemap, _IOWR('f', 16, struct pm_scan_arg), &pm_scan_arg);
  if (count >= 0) return count > 0;
  if (now_ns() >= process->huge_stale_ns) read_smaps(process);
  for (int at = 0; at < process->huge_count; at++)
    if (address >= process->huge[at].start && address < process->huge[at].end) return true;
  return false;
}

bool may_see_frames(void) {
  u64 entry = 0;
  int pagemap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
  bool sees = pread(pagemap, &entry, 8, (u64)&entry / PAGE_BYTES * 8) == 8 && entry & FRAME_MASK;
  close(pagemap);
  return sees;
}

static void end_run(struct text *cell, struct run run) {
  if (run.pages == 0) return;
  if (cell->length) append(cell, " ");
  append(cell, run.frame ? "0x%lx" : "?", run.frame);
  append(cell, "+%lu%s", run.pages, run.is_huge ? "h" : "");
}

void read_frames(struct process *process, struct row *row) {
  if (process->pagemap < 0) {
    char path[32];
    snprintf(path, sizeof path, "/proc/%d/pagemap", row->tid);
    process->pagemap = open(path, O_RDONLY | O_CLOEXEC);
  }
  struct text cell = {0};
  struct run run = {0};
  bool knows_any = false;
  row->frames_may_change = false;
  for (struct iovec *iov = row->iov; iov < row->iov + row->iov_count; iov++) {
    u64 page = (u64)iov->iov_base / PAGE_BYTES, end = ((u64)iov->iov_base + iov->iov_len + PAGE_BYTES - 1) / PAGE_BYTES;
    while (iov->iov_len > 0 && page < end) {
      /* No chunk crosses a huge page boundary. */
      u64 entries[CHUNK_PAGES], pages = MIN(end - page, CHUNK_PAGES - page % CHUNK_PAGES);
      if (pread(process->pagemap, entries, pages * 8, page * 8) != (ssize_t)pages * 8) memset(entries, 0, pages * 8);
      /* In a huge page, the frame number and the virtual page number are equal modulo 512. */
      bool may_be_huge = entries[0] & PRESENT && (!(entries[0] & FRAME_MASK) || (entries[0] - page) % CHUNK_PAGES == 0);
      bool huge = may_be_huge && is_huge(process, page * PAGE_BYTES);
      for (u64 at = 0; at < pages; at++) {
        /* Frame numbers differ from run to run, so --steady leaves them out. */
        u64 frame = entries[at] & PRESENT && !steady ? entries[at] & FRAME_MASK : 0;
        /* The I/O itself will fault such a page in, or copy it. */
        row->frames_may_change |= !(entries[at] & PRESENT) || (row->op == READ && !(entries[at] & EXCLUSIVE));
        knows_any |= frame || huge;
        if (huge != run.is_huge || frame != (run.frame ? run.frame + run.pages : 0)) {
          end_run(&cell, run);
          run = (struct run){frame, 0, huge};
        }
        run.pages++;
      }
      page += pages;
    }
  }
  end_run(&cell, run);
  /* On the second read the buffer may have been unmapped. Then keep the first result. */
  free(knows_any ? row->frames.bytes : cell.bytes);
  if (knows_any) row->frames = cell;
}

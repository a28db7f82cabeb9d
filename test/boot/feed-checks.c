/*
 * Gives the guest's checks a made-up batch on disk 1:0, and prints their report. Each argument is one of:
 *   read|write OFFSET RESULT            an I/O
 *   extent OFFSET BYTES ON_DISK FLAGS   makes the target a file, with inode 12
 *   partition START
 *   bad START END                       bytes of the disk
 *   stacked                             the target has no requests of its own
 *   log TEXT                            a record of /dev/kmsg
 *   anything else                       a line of trace_pipe
 */
#define main guest_main
#include "../../src/boot/guest/init.c"
#undef main
#include <sys/socket.h>

static void add_extent(struct target *file, struct fiemap_extent extent) {
  if (!file->inode) file->extents->fm_mapped_extents = 0;
  file->inode = 12;
  file->extents->fm_extents[file->extents->fm_mapped_extents++] = extent;
}

int main(int argc, char **argv) {
  int log[2], trace[2];
  require(!socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, log) && !pipe2(trace, O_NONBLOCK), "make pipes");
  kernel_log = log[0];
  trace_pipe = trace[0];
  struct target *target = targets + target_count++;
  *target = (struct target){.fd = -1, .device = makedev(1, 0), .disk = makedev(1, 0), .has_requests = true};
  list_extents(target);
  for (char **line = argv + 1; line < argv + argc; line++) {
    long long a, b, c, flags;
    if (sscanf(*line, "read %lli %lli", &a, &b) == 2 || sscanf(*line, "write %lli %lli", &a, &b) == 2)
      ios[io_count++] = (struct io){.target = target, .is_write = **line == 'w', .offset = a, .result = b};
    else if (sscanf(*line, "extent %lli %lli %lli %lli", &a, &b, &c, &flags) == 4)
      add_extent(target, (struct fiemap_extent){.fe_logical = a, .fe_length = b, .fe_physical = c, .fe_flags = flags});
    else if (sscanf(*line, "partition %lli", &a) == 1) target->start_bytes = a;
    else if (sscanf(*line, "bad %lli %lli", &a, &b) == 2) add_bad_block(target->disk, (struct range){a, b});
    else if (!strcmp(*line, "stacked")) target->has_requests = false;
    else if (!strncmp(*line, "log ", 4)) dprintf(log[1], "4,1,1,-;%s\n", *line + 4);
    else dprintf(trace[1], "%s\n", *line);
  }
  read_events();
  check_results();
  check_log();
  /* A made-up file cannot be listed. */
  target->inode = 0;
  out = stdout;
  print_batch(false);
  return 0;
}

/* Writes 16 adjacent 4 KiB blocks with O_DIRECT: in one io_submit if BATCHED is defined, otherwise one by one. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { BLOCKS = 16, BLOCK_BYTES = 4096 };

int main(int argc, char **argv) {
  char *buffer = aligned_alloc(BLOCK_BYTES, BLOCKS * BLOCK_BYTES);
  int file = argc > 1 ? open(argv[1], O_CREAT | O_WRONLY | O_DIRECT, 0600) : -1;
  if (file < 0) return 3;
  memset(buffer, 'x', BLOCKS * BLOCK_BYTES);
  printf("%p\n", (void *)buffer);
#ifdef BATCHED
  aio_context_t context = 0;
  struct iocb blocks[BLOCKS], *list[BLOCKS];
  struct io_event events[BLOCKS];
  for (int at = 0; at < BLOCKS; at++) {
    blocks[at] = (struct iocb){.aio_lio_opcode = IOCB_CMD_PWRITE,
                               .aio_fildes = file,
                               .aio_buf = (unsigned long)(buffer + at * BLOCK_BYTES),
                               .aio_nbytes = BLOCK_BYTES,
                               .aio_offset = at * BLOCK_BYTES};
    list[at] = &blocks[at];
  }
  if (syscall(SYS_io_setup, BLOCKS, &context) < 0) return 4;
  if (syscall(SYS_io_submit, context, BLOCKS, list) != BLOCKS) return 5;
  if (syscall(SYS_io_getevents, context, BLOCKS, BLOCKS, events, NULL) != BLOCKS) return 6;
#else
  for (int at = 0; at < BLOCKS; at++)
    if (pwrite(file, buffer + at * BLOCK_BYTES, BLOCK_BYTES, at * BLOCK_BYTES) != BLOCK_BYTES) return 7;
#endif
  return 0;
}

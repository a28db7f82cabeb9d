/* Text buffers, and the socket that carries lines to bioreplay. */
#include "recorder.h"
#include <stdarg.h>
#include <sys/socket.h>
#include <time.h>

struct text out;

void *xrealloc(void *old, size_t bytes) {
  void *block = realloc(old, MAX(bytes, 1));
  if (!block) abort();
  return block;
}

void *xzalloc(size_t bytes) { return memset(xrealloc(NULL, bytes), 0, bytes); }

u64 now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000ull + now.tv_nsec;
}

void append(struct text *text, const char *format, ...) {
  for (size_t needed = 64;;) {
    if (text->capacity - text->length <= needed)
      text->bytes = xrealloc(text->bytes, text->capacity = 2 * (text->length + needed));
    va_list values;
    va_start(values, format);
    needed = vsnprintf(text->bytes + text->length, text->capacity - text->length, format, values);
    va_end(values);
    if (needed >= text->capacity - text->length) continue;
    text->length += needed;
    return;
  }
}

/* Appends any bytes as one percent-encoded ASCII word. */
void append_escaped(struct text *text, const char *words) {
  for (const unsigned char *at = (const unsigned char *)words; *at; at++)
    append(text, *at > ' ' && *at < 127 && *at != '%' ? "%c" : "%%%02x", *at);
}

void append_buffers(struct text *text, const struct iovec *iov, int count) {
  for (int at = 0; at < count; at++) append(text, "%s0x%lx+%zu", at ? " " : "", (u64)iov[at].iov_base, iov[at].iov_len);
}

void send_note(const char *kind, const char *words) {
  static const char *latest;
  /* An "unseen" or "unmodelled" note would repeat for every I/O, so skip repeats. */
  if (words == latest && kind[0] == 'u') return;
  latest = words;
  append(&out, "%s ", kind);
  append_escaped(&out, words);
  append(&out, "\n");
}

/* False once bioreplay has closed the socket. */
bool flush_channel(void) {
  size_t done = 0, length = out.length;
  out.length = 0;
  while (done < length) {
    ssize_t bytes = write(channel, out.bytes + done, length - done);
    if (bytes < 0 && errno != EINTR) return false;
    done += MAX(bytes, 0);
  }
  return true;
}

/* If bioreplay forwarded a signal after we exited, its write would fail and it would drop the lines not yet read. */
void wait_for_reader_close(void) {
  shutdown(channel, SHUT_WR);
  char signal;
  for (ssize_t got; (got = read(channel, &signal, 1)) > 0 || (got < 0 && errno == EINTR);) {
  }
}

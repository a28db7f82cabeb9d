#pragma once
#include "recorder.h"

/* DWARF's numbers for them. */
enum { RBP = 6, RSP = 7 };

/* The caller's stack pointer is `base` plus `offset`. Unless it is 0, `rbp_at` from there is the caller's rbp. */
struct rule {
  int base;
  int64_t offset, rbp_at;
};

struct frame {
  struct frame *next;
  u64 pc;
  struct rule rule;
  struct text name;
  bool is_wrapper;
};

/* Fills in the name and the rule of the code at this offset of an ELF file, as far as the file has them. */
void read_object(const char *path, u64 file_offset, struct frame *frame);

#pragma once
#include "recorder.h"

/* DWARF register numbers. */
enum { RBP = 6, RSP = 7 };

/* The caller's stack pointer is `base` plus `offset`. Its rbp is saved at `rbp_at` from there, unless that is 0. */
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

/* Reads a program's symbols and .eh_frame. Every read is bounds-checked against its section. */
#include "unwind.h"
#include <elf.h>

struct cursor {
  const uint8_t *at, *end;
};

static u64 read_fixed(struct cursor *cursor, size_t bytes) {
  u64 value = 0;
  if ((size_t)(cursor->end - cursor->at) < bytes) cursor->at = cursor->end;
  else memcpy(&value, cursor->at, MIN(bytes, sizeof value)), cursor->at += bytes;
  return value;
}

static u64 leb128(struct cursor *cursor) {
  u64 value = 0;
  for (u64 shift = 0, byte = 0x80; byte & 0x80 && shift < 64; shift += 7)
    value |= ((byte = read_fixed(cursor, 1)) & 0x7f) << shift;
  return value;
}

enum { CFA_ADVANCE_LOC = 1, CFA_OFFSET, CFA_RESTORE };
enum {
  CFA_NOP,
  CFA_ADVANCE_LOC1 = 2,
  CFA_ADVANCE_LOC2,
  CFA_ADVANCE_LOC4,
  CFA_UNDEFINED = 7,
  CFA_SAME_VALUE,
  CFA_REGISTER,
  CFA_REMEMBER_STATE,
  CFA_RESTORE_STATE
};
enum { CFA_DEF_CFA = 12, CFA_DEF_CFA_REGISTER, CFA_DEF_CFA_OFFSET, CFA_GNU_ARGS_SIZE = 0x2e };

/* Runs a function's call frame instructions up to `wanted` bytes into it, from the state that x86-64 starts with. */
static struct rule rule_after(struct cursor code, u64 wanted) {
  struct rule rule = {RSP, 8, 0}, remembered[8];
  size_t depth = 0;
  for (u64 at = 0; code.at < code.end && at <= wanted;) {
    int byte = read_fixed(&code, 1), operand = byte & 63;
    if (byte >> 6 == CFA_ADVANCE_LOC) at += operand;
    else if (byte >> 6 != 0) {
      int64_t place = byte >> 6 == CFA_OFFSET ? -8 * (int64_t)(u32)leb128(&code) : 0;
      if (operand == RBP) rule.rbp_at = place;
    } else if (byte >= CFA_ADVANCE_LOC1 && byte <= CFA_ADVANCE_LOC4)
      at += read_fixed(&code, 1 << (byte - CFA_ADVANCE_LOC1));
    else if (byte == CFA_REMEMBER_STATE && depth < COUNT(remembered)) remembered[depth++] = rule;
    else if (byte == CFA_RESTORE_STATE && depth > 0) rule = remembered[--depth];
    else if (byte >= CFA_DEF_CFA && byte <= CFA_DEF_CFA_OFFSET) {
      if (byte != CFA_DEF_CFA_OFFSET) rule.base = leb128(&code);
      if (byte != CFA_DEF_CFA_REGISTER) rule.offset = leb128(&code);
    } else if (byte == CFA_SAME_VALUE || byte == CFA_GNU_ARGS_SIZE) leb128(&code);
    else if (byte == CFA_REGISTER) leb128(&code), leb128(&code);
    else if (byte != CFA_NOP) return (struct rule){0};
  }
  return rule;
}

/* Assumes that each FDE's start address is a 4-byte PC-relative value, as every x86-64 toolchain writes it. */
static void find_rule(struct cursor table, u64 table_address, u64 address, struct frame *frame) {
  const uint8_t *first = table.at;
  for (u64 bytes; (bytes = read_fixed(&table, 4)) > 0 && bytes <= (u64)(table.end - table.at); table.at += bytes) {
    struct cursor entry = {table.at, table.at + bytes};
    if (read_fixed(&entry, 4) == 0) continue;
    u64 start = table_address + (entry.at - first);
    start += (int32_t)read_fixed(&entry, 4);
    if (address - start >= read_fixed(&entry, 4)) continue;
    read_fixed(&entry, leb128(&entry));
    frame->rule = rule_after(entry, address - start);
    return;
  }
}

static void find_name(struct cursor symbols, struct cursor names, u64 address, struct frame *frame) {
  for (Elf64_Sym symbol; (size_t)(symbols.end - symbols.at) >= sizeof symbol; symbols.at += sizeof symbol) {
    memcpy(&symbol, symbols.at, sizeof symbol);
    if (ELF64_ST_TYPE(symbol.st_info) != STT_FUNC || address - symbol.st_value >= symbol.st_size) continue;
    if (symbol.st_name >= names.end - names.at) continue;
    append(&frame->name, "%.*s", (int)MIN(names.end - names.at - symbol.st_name, 300), names.at + symbol.st_name);
    return;
  }
}

static struct cursor part(struct cursor file, u64 offset, u64 bytes) {
  u64 size = file.end - file.at;
  return offset <= size && bytes <= size - offset ? (struct cursor){file.at + offset, file.at + offset + bytes}
                                                  : (struct cursor){file.at, file.at};
}

static Elf64_Shdr section(struct cursor file, const Elf64_Ehdr *header, u32 index) {
  Elf64_Shdr found = {0};
  struct cursor place = part(file, header->e_shoff + (u64)index * sizeof found, sizeof found);
  memcpy(&found, place.at, place.end - place.at);
  return found;
}

static struct cursor contents(struct cursor file, Elf64_Shdr of) { return part(file, of.sh_offset, of.sh_size); }

static void read_sections(struct cursor file, u64 file_offset, struct frame *frame) {
  const Elf64_Ehdr *header = (const Elf64_Ehdr *)file.at;
  if (memcmp(header->e_ident, ELFMAG "\2", SELFMAG + 1)) return;
  struct cursor section_names = contents(file, section(file, header, header->e_shstrndx));
  u64 address = 0;
  for (u32 index = 0; index < header->e_shnum; index++) {
    Elf64_Shdr code = section(file, header, index);
    if (code.sh_flags & SHF_EXECINSTR && file_offset - code.sh_offset < code.sh_size)
      address = code.sh_addr + file_offset - code.sh_offset;
  }
  for (u32 index = 0; address && index < header->e_shnum; index++) {
    Elf64_Shdr each = section(file, header, index);
    struct cursor name = part(section_names, each.sh_name, sizeof ".eh_frame");
    if (name.end > name.at && !memcmp(name.at, ".eh_frame", sizeof ".eh_frame"))
      find_rule(contents(file, each), each.sh_addr, address, frame);
    if ((each.sh_type == SHT_SYMTAB || each.sh_type == SHT_DYNSYM) && !frame->name.length)
      find_name(contents(file, each), contents(file, section(file, header, each.sh_link)), address, frame);
  }
}

void read_object(const char *path, u64 file_offset, struct frame *frame) {
  struct stat info;
  if (stat(path, &info) < 0 || !S_ISREG(info.st_mode) || (size_t)info.st_size < sizeof(Elf64_Ehdr)) return;
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  uint8_t *bytes = mmap(NULL, info.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
  if (fd >= 0) close(fd);
  if (bytes == MAP_FAILED) return;
  read_sections((struct cursor){bytes, bytes + info.st_size}, file_offset, frame);
  munmap(bytes, info.st_size);
}

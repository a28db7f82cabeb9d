import { errnoName } from "../../base/errno.js";
import { RWF } from "../../workload/flags.js";
import { leadingNumber, type Syscall } from "./syntax.js";

/** Names for the numbers that -X raw and -e raw= print, and that an old strace prints for what it does not know. */
type Names = Readonly<Record<number, string>>;

/** The values on x86. Only O_DIRECT differs on the other common architectures. */
export const OPEN_FLAGS: Names = {
  512: "O_TRUNC",
  1024: "O_APPEND",
  4096: "O_DSYNC",
  16384: "O_DIRECT",
  524288: "O_CLOEXEC",
  4194304: "O_TMPFILE",
};
export const RW_FLAGS: Names = Object.fromEntries(Object.entries(RWF).map(([name, value]) => [value, name]));
export const CLONE_FLAGS: Names = { 1024: "CLONE_FILES" };
export const DESCRIPTOR_FLAGS: Names = { 1: "FD_CLOEXEC" };
export const CLOSE_RANGE_FLAGS: Names = { 4: "CLOSE_RANGE_CLOEXEC" };
export const FCNTL_COMMANDS: Names = {
  0: "F_DUPFD",
  2: "F_SETFD",
  3: "F_GETFL",
  4: "F_SETFL",
  1030: "F_DUPFD_CLOEXEC",
};
export const IOCB_OPCODES: Names = { 0: "pread", 1: "pwrite", 2: "fsync", 3: "fdsync", 7: "preadv", 8: "pwritev" };

/** The name of the error that a call failed with. Empty if it did not fail. */
export function errorOf({ result, resultText }: Syscall): string {
  if (result === undefined || result >= 0) return "";
  const [, name, errno] = /^-\d+ (?:(E[A-Z\d]+)|\(errno (\d+)\))/.exec(resultText) ?? [];
  return name ?? (errno ? errnoName(-Number(errno)) : "ERROR");
}

/** The names in a flags argument. Whole words only: O_DIRECTORY holds the text O_DIRECT. */
export function flagsOf(argument: string | undefined, names: Names): string[] {
  const words = argument?.match(/\w+/g) ?? [];
  // With -X verbose, strace has named the bits itself, and knew the architecture.
  if (argument?.includes("/*")) return words;
  return words.flatMap((word) => {
    const value = leadingNumber(word);
    if (value === undefined) return word.replace(/^__/, "");
    return Object.entries(names).flatMap(([bit, name]) => (Math.floor(value / Number(bit)) % 2 === 1 ? name : []));
  });
}

/** The name of an enumerated argument. */
export function constantOf(argument: string | undefined, names: Names): string {
  const value = leadingNumber(argument);
  return value === undefined ? (argument ?? "") : (names[value] ?? "");
}

/** A status ends with strerror's text. */
const ERRNO_NAMES: readonly [string, string][] = [
  ["Invalid argument", "EINVAL"],
  ["Bad address", "EFAULT"],
  ["No space left on device", "ENOSPC"],
  ["Disk quota exceeded", "EDQUOT"],
  ["Cannot allocate memory", "ENOMEM"],
  ["File too large", "EFBIG"],
  ["Bad file descriptor", "EBADF"],
  ["Read-only file system", "EROFS"],
  ["Resource temporarily unavailable", "EAGAIN"],
  ["Operation not permitted", "EPERM"],
  ["Input/output error", "EIO"],
];

/** The errno of a status that is not OK, or ERROR if the status names none. */
export function errnoNameOf(status: string): string {
  return ERRNO_NAMES.find(([words]) => status.endsWith(words))?.[1] ?? "ERROR";
}

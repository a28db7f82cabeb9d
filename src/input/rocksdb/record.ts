import { InputError } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";

export const RECORD_SHAPE = "Use the output of io_tracer_parser, with one record per line.";
/** A status may hold commas and colons, so only these names start a field. Their order differs between releases. */
const NAME = /(?:^|,) ?(Access Time|File Name|File Operation|Latency|IO Status|File Size|Length|Offset|Request Id) ?:/;

/** One line of io_tracer_parser: `Access Time : 1000900 , File Name: 000012.sst , File Operation: Read , ...`. */
export class TraceRecord {
  private readonly values = new Map<string, string>();

  constructor(line: string) {
    const parts = line.split(NAME);
    for (let at = 1; at < parts.length; at += 2) {
      if (this.values.has(parts[at])) throw new InputError(`the record has ${parts[at]} twice`, RECORD_SHAPE);
      this.values.set(parts[at], parts[at + 1].trim());
    }
  }

  has(name: string): boolean {
    return this.values.has(name);
  }

  text(name: string): string {
    const value = this.values.get(name);
    if (!value) throw new InputError(`the record has no ${name}`, RECORD_SHAPE);
    return value;
  }

  integer(name: string): number {
    return parseQuantity(this.text(name), name);
  }
}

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

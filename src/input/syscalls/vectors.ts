import { SECTOR_BYTES } from "../../base/units.js";
import { OWN_BUFFER } from "../../workload/call.js";
import { ADDRESS_LIMIT, MAX_IOVECS, tooManyIovecs } from "../../workload/limits.js";
import { itemsOf, leadingNumber, membersOf, wholeNumber } from "./syntax.js";

export type Iovec = [address: number, lengthBytes: number];

/** strace prints the data instead of the address, unless raw= is given or it cannot read the data. */
export function addressOf(argument: string | undefined): number {
  const address = argument === "NULL" || argument === "(nil)" ? 0 : leadingNumber(argument);
  return address === undefined || address < 0 || address > ADDRESS_LIMIT - 2 ** 31 ? OWN_BUFFER : address;
}

export function iovecOf(struct: string): Iovec {
  const members = membersOf(struct);
  return [
    addressOf(members.get("iov_base") ?? members.get("0")),
    wholeNumber(members.get("iov_len") ?? members.get("1"), "iov_len"),
  ];
}

/** null if strace did not show enough. `isFilledIn`: the hidden iovecs share the rest of `returnedBytes` equally. */
export function vectorOf(
  array: string | undefined,
  count: string | undefined,
  returnedBytes: number,
): { iovecs: Iovec[]; isFilledIn: boolean } | null {
  const items = itemsOf(array);
  if (items === null) return null;
  const iovecs = items.filter((item) => item[0] === "{").map(iovecOf);
  const hidden = (leadingNumber(count) ?? (items.length > iovecs.length ? Number.NaN : 0)) - iovecs.length;
  if (iovecs.length + Math.max(0, hidden || 0) > MAX_IOVECS) throw tooManyIovecs();
  if (hidden <= 0) return { iovecs, isFilledIn: false };
  const eachBytes = (returnedBytes - iovecs.reduce((sum, [, lengthBytes]) => sum + lengthBytes, 0)) / hidden;
  if (!(eachBytes > 0 && eachBytes % SECTOR_BYTES === 0)) return null;
  const rest = Array.from({ length: hidden }, (): Iovec => [OWN_BUFFER, eachBytes]);
  return { iovecs: [...iovecs, ...rest], isFilledIn: true };
}

import { errnoName } from "../../base/errno.js";
import { constantOf, IOCB_OPCODES } from "./constants.js";
import { membersOf, signedNumber, structsOf } from "./syntax.js";

/** An iocb, in any layout that strace has had. The members are as it printed them. */
export interface Iocb {
  data: string;
  /** pread, pwritev, fsync and so on. */
  opcode: string;
  descriptor: string;
  buffer: string | undefined;
  size: string | undefined;
  /** undefined in the oldest layout, which has no buffer or size either. */
  offset: string | undefined;
  flags: string | undefined;
}

export interface IoEvent {
  data: string;
  iocbAddress: number;
  /** Bytes, or the name of an error. */
  result: number | string;
}

/** aio_data needs all 64 bits, so it is kept as text. */
function dataOf(text = "0"): string {
  return /^(0x[\da-f]{1,16}|\d{1,20})$/.test(text) ? BigInt(text).toString(16) : "0";
}

function iocbOf(struct: string): Iocb | null {
  const members = membersOf(struct);
  const member = (name: string): string | undefined => members.get(`aio_${name}`) ?? members.get(name);
  const named = member("fildes") ?? member("filedes");
  // The oldest layout is {data, key, opcode, priority, descriptor}.
  const descriptor = named ?? members.get("4");
  if (descriptor === undefined) return null;
  const opcode = member("lio_opcode") ?? members.get(named ? "0" : "2");
  return {
    data: dataOf(named ? member("data") : members.get("0")),
    opcode: constantOf(opcode, IOCB_OPCODES).replace("IOCB_CMD_", "").toLowerCase(),
    descriptor,
    // One layout has {pwritev, filedes:9, offset, [iovecs]}.
    buffer: member("buf") ?? member("str") ?? member("iovec") ?? (named && members.get("2")),
    size: member("nbytes"),
    offset: member("offset") ?? (named && members.get("1")),
    flags: member("rw_flags"),
  };
}

/** The iocbs that an io_submit shows, with null for any that strace could not read. */
export function iocbsOf(argument: string | undefined): (Iocb | null)[] {
  return structsOf(argument).map(iocbOf);
}

/** The events that an io_getevents shows. */
export function eventsOf(argument: string | undefined): IoEvent[] {
  return structsOf(argument).flatMap((struct) => {
    const members = membersOf(struct);
    let result = signedNumber(members.get("res") ?? members.get("2"));
    if (result === undefined) return [];
    // No I/O is this large: it is an error from a 32-bit program, printed as unsigned.
    if (result >= 2 ** 31 && result < 2 ** 32) result -= 2 ** 32;
    return {
      data: dataOf(members.get("data") ?? members.get("0")),
      iocbAddress: signedNumber(members.get("obj") ?? members.get("1")) ?? 0,
      result: result < 0 ? errnoName(result) : result,
    };
  });
}

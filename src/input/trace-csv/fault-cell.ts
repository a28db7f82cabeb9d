import { InputError, quoted } from "../../base/errors.js";
import type { Call } from "../../workload/call.js";
import { AT_ONCE, type Faults, LAST_PIECE, NO_FAULTS } from "../../workload/faults.js";

const WORD = /^(?:alloc|device|(?:page|device):\d{1,9}|order:(?:at-once|\d{1,9}(?:\/\d{1,9})*))$/;

const REMEDY = "Use page:N, device, device:N, alloc, order:N/N or order:at-once, with spaces between several.";

function withWord(faults: Faults, word: string): Faults {
  const [kind, value] = word.split(":");
  if (kind === "alloc") return { ...faults, alloc: true };
  if (kind === "device") return { ...faults, pieces: [...faults.pieces, value ? Number(value) : LAST_PIECE] };
  if (faults[kind === "page" ? "page" : "order"] !== null)
    throw new InputError(`the fault has ${kind} twice`, "Give it once.");
  if (kind === "page") return { ...faults, page: Number(value) };
  if (value === AT_ONCE) return { ...faults, order: AT_ONCE };
  const order = value.split("/").map(Number);
  if (new Set(order).size < order.length) throw new InputError(`${word} names a piece twice`, "Name each once.");
  return { ...faults, order };
}

export function readFault(call: Call, text: string): void {
  const words = text.toLowerCase().replace(/ ?: ?/g, ":").split(/\s+/);
  if (words.length === 1 && words[0] === "none") return;
  if (!words.every((word) => WORD.test(word))) throw new InputError(`unknown fault ${quoted(text)}`, REMEDY);
  if (!call.movesData)
    throw new InputError(`a ${call.op} cannot have a fault`, "Put faults on reads, writes and appends.");
  call.faults = words.reduce(withWord, NO_FAULTS);
  const { page, pieces, order } = call.faults;
  if (page !== null && page >= call.pageCount())
    throw new InputError(`there is no page ${page}: the I/O has ${call.pageCount()}`, "Count pages from 0.");
  if (order === AT_ONCE && pieces.includes(LAST_PIECE)) {
    throw new InputError(
      "under order:at-once, a piece completes before it is known to be the last",
      "Name the piece that fails, as in device:0.",
    );
  }
}

export function faultText({ faults }: Call): string {
  if (faults === NO_FAULTS) return "";
  const { alloc, page, pieces, order } = faults;
  return [
    ...(alloc ? ["alloc"] : []),
    ...(page === null ? [] : [`page:${page}`]),
    ...pieces.map((piece) => (piece === LAST_PIECE ? "device" : `device:${piece}`)),
    ...(order === null ? [] : [`order:${order === AT_ONCE ? order : order.join("/")}`]),
  ].join(" ");
}

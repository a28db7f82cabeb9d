import { PAGE_BYTES, roundUp } from "../../base/units.js";
import type { ExtentMap } from "../../model/fs/extents.js";
import { APIS } from "../../workload/apis.js";
import type { Call } from "../../workload/call.js";
import { rwfOf } from "../../workload/flags.js";
import { type Area, type GuestMemory, MEMORY_KINDS } from "./guest-memory.js";

/** One batch, in a form that a real kernel can run. */
export interface GuestProgram extends GuestMemory {
  /** With addresses in `areas`, an API each, no faults, and a target's number as their device. */
  rows: Call[];
  targets: number;
  /** For each target, the file to make. null for a raw disk, or the file with bad blocks. */
  files: ExtentMap[] | null;
  /** The offsets within the I/Os at which the target is to fail. */
  badBlocksBytes: number[];
  failsAllocations: boolean;
}

/** As `enum step_type` in guest/base.h. */
export const STEP_NAMES = [
  "MAP",
  "UNMAP",
  "READ_ONLY",
  "NEW_FILE",
  "WRITTEN",
  "UNWRITTEN",
  "SIZE",
  "BAD_BLOCK",
  "FAIL_ALLOCATIONS",
  "TARGET",
  "BUFFER",
  "READ",
  "WRITE",
  "FLUSH",
  "REGISTER",
  "UNREGISTER",
  "FORK",
  "TOUCH",
  "END",
];

/** As `enum api` there. */
export const API_NAMES = APIS.map((api) => api.toUpperCase().replace("-", "_"));

/** A step's type, and up to three numbers or names of constants. */
export type Step = [type: string, ...operands: (number | string)[]];

/** BUFFERS in guest/memory.h. */
export const BUFFERS_ADDRESS = 0x200000000000;

/** Whether a step's first operand is an address. */
export const isAddressed = (type: string): boolean => ["MAP", "UNMAP", "READ_ONLY", "BUFFER"].includes(type);

export function fileSteps({ files }: GuestProgram): Step[] {
  return (files ?? []).flatMap((file, target): Step[] => {
    const steps: Step[] = [["NEW_FILE", target]];
    let [endBytes, deviceEndBytes] = [-1, -1];
    for (const { offsetBytes, lengthBytes, deviceOffsetBytes, unwritten } of file.extents()) {
      const followsGap = offsetBytes === endBytes && deviceOffsetBytes !== deviceEndBytes;
      const wholeBytes = roundUp(lengthBytes, PAGE_BYTES);
      steps.push([unwritten ? "UNWRITTEN" : "WRITTEN", offsetBytes, wholeBytes, Number(followsGap)]);
      [endBytes, deviceEndBytes] = [offsetBytes + wholeBytes, deviceOffsetBytes + wholeBytes];
    }
    return [...steps, ["SIZE", file.sizeBytes]];
  });
}

function rowSteps(rows: readonly Call[]): Step[] {
  return rows.flatMap((row, at): Step[] => {
    const name = row.op.toUpperCase();
    const api = API_NAMES[APIS.indexOf(row.api ?? "sync")];
    const target: Step[] = at === 0 || row.device !== rows[at - 1].device ? [["TARGET", row.device]] : [];
    const buffers = row.iovCount === 0 ? [] : row.buffers().map((buffer): Step => ["BUFFER", ...buffer]);
    return [...target, ...buffers, row.movesData ? [name, row.offsetBytes, api, rwfOf(row.flags)] : [name]];
  });
}

/** Joins adjacent hugetlb areas, since some kernels cannot register a buffer that spans two such mappings. */
function mappingsOf(areas: readonly Area[]): Area[] {
  const mappings: Area[] = [];
  for (const area of areas) {
    const last = mappings.at(-1);
    if (last?.kind === "HUGETLB" && area.kind === last.kind && area.vpn === last.vpn + last.pages)
      last.pages += area.pages;
    else mappings.push({ ...area });
  }
  return mappings;
}

/** `files` may be empty if the targets have those extents already. */
export function stepsOf(program: GuestProgram, files = fileSteps(program)): Step[] {
  const { areas, badPages, failsAllocations, rows } = program;
  return [
    ...mappingsOf(areas).map(({ vpn, pages, kind }): Step => ["MAP", vpn * PAGE_BYTES, pages * PAGE_BYTES, kind]),
    ...Array.from(
      badPages,
      ([vpn, access]): Step => [access === "unmapped" ? "UNMAP" : "READ_ONLY", vpn * PAGE_BYTES, PAGE_BYTES],
    ),
    ...files,
    ...(failsAllocations ? [["FAIL_ALLOCATIONS"] satisfies Step] : []),
    ...rowSteps(rows),
    ["END"],
  ];
}

const CONSTANTS = new Map(
  [STEP_NAMES, API_NAMES, MEMORY_KINDS].flatMap((names) => names.map((name, at) => [name, at])),
);

/** Four numbers in hex for each step. Addresses are relative to BUFFERS_ADDRESS, since a serial port is slow. */
export function wireText(steps: readonly Step[]): string {
  const numberOf = (part: number | string): number => (typeof part === "string" ? (CONSTANTS.get(part) ?? 0) : part);
  const wordsOf = ([type, a = 0, b = 0, c = 0]: Step): string[] =>
    [type, isAddressed(type) ? Number(a) - BUFFERS_ADDRESS : a, b, c].map((part) => numberOf(part).toString(16));
  return steps.flatMap(wordsOf).join(" ");
}

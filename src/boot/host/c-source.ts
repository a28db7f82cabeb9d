import { readFileSync } from "node:fs";
import { join } from "node:path";
import { requireSource } from "../../base/compiler.js";
import { hex } from "../../base/human.js";
import { abilitiesFor } from "./abilities.js";
import { type GuestProgram, isAddressed, type Step, stepsOf } from "./guest-program.js";
import { guestSourceFolder } from "./initramfs.js";

function stepLine([what, ...operands]: Step): string {
  const [a = 0, b = 0, c = 0] = operands;
  return `    {${what}, ${isAddressed(what) ? hex(Number(a)) : a}, ${b}, ${c}},`;
}

/** Nothing in it can end the comment, or join its line to the next. */
const commentLine = (text: string): string => ` * ${text.replace(/[^\w .,:;=+()'/-]/g, "_")}`.trimEnd();

/** What a program is made for, by which it knows when it has shown nothing. */
export interface Premises {
  /** For the top of the source. */
  lines: string[];
  blockBytes: number;
  /** For each batch: how many of its I/Os are meant to be refused, or to move nothing. */
  refusals: number[];
  /** Whether it has all of its trace. */
  isWhole: boolean;
}

/** A program that runs these batches with the guest's own code, as much of it as they need. Only numbers come from a trace. */
export function cSourceOf(orders: readonly GuestProgram[], { lines, blockBytes, refusals, isWhole }: Premises): string {
  const folder = guestSourceFolder();
  requireSource(folder);
  const abilities = new Set(orders.flatMap(abilitiesFor));
  const hasFiles = orders.some(({ files }) => files);
  const writes = !hasFiles && orders.some(({ rows }) => rows.some(({ op }) => op === "write"));
  const optional = {
    file: hasFiles,
    io: true,
    aio: abilities.has("aio"),
    uring: abilities.has("uring"),
    splice: orders.some(({ rows }) => rows.some(({ api }) => api === "splice")),
  };
  const parts = [
    "memory",
    ...Object.entries(optional).flatMap(([name, isUsed]) => (isUsed ? name : [])),
    "batch",
    "leaks",
  ];
  const textOf = (part: string): string => readFileSync(join(folder, `${part}.h`), "utf8");
  const header = [
    "Direct I/O, with a check for leaked pages. Written by bioreplay.",
    "",
    `    cc -O2 -o repro repro.c; ./repro ${writes ? "--overwrite " : ""}TARGET`,
    "",
    "It exits with 1 on a leak, an over-release, a lost error, a WARN, an oops or a hang, with 0 if it saw none, and",
    "with 2 if it could not tell. Run it as root, who alone sees how memory lies and whether it comes back.",
    hasFiles
      ? "TARGET is a folder, in which it makes a scratch file."
      : `TARGET is a block device or a file${writes ? ", whose data it destroys. A block device needs --overwrite" : ", which it only reads"}.`,
    ...lines,
  ];
  return [
    ["/*", ...header.map(commentLine), " */"].join("\n"),
    textOf("base"),
    `#define TARGETS ${orders.reduce((most, { targets }) => Math.max(most, targets), 1)}`,
    `#define BLOCK_BYTES ${blockBytes}`,
    `#define IS_WHOLE ${isWhole}\n`,
    "static const struct step steps[] = {",
    ...orders.map((program, at) => stepsOf(program).with(-1, ["END", refusals[at]]).map(stepLine).join("\n")),
    "};\n",
    ...[...parts, "reproducer"].map(textOf),
  ].join("\n");
}

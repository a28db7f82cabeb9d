import { readFileSync } from "node:fs";
import { join } from "node:path";
import { requireSource } from "../../base/compiler.js";
import { hex, present } from "../../base/human.js";
import { apiTraits } from "../../workload/apis.js";
import { featuresFor } from "./features.js";
import { type GuestProgram, isAddressed, type Step, stepsOf } from "./guest-program.js";
import { guestSourceFolder } from "./initramfs.js";
import type { GuestFinding } from "./observation.js";

function stepLine([type, ...operands]: Step): string {
  const [a = 0, b = 0, c = 0] = operands;
  return `    {${type}, ${isAddressed(type) ? hex(Number(a)) : a}, ${b}, ${c}},`;
}

/** Removes whatever could end the comment, or join its line to the next. */
const commentLine = (text: string): string => ` * ${text.replace(/[^\w .,:;=+()'/-]/g, "_")}`.trimEnd();

export interface ReproducerBatch {
  program: GuestProgram;
  /** The blocks at which a target must fail. */
  badBlocks: [offsetBytes: number, target: number][];
  /** How many of its I/Os are expected to be rejected, or to move nothing. */
  rejections: number;
}

/** What a reproducer assumes. If that does not hold, finding nothing is inconclusive. */
export interface Assumptions {
  /** For the comment at the top. */
  lines: string[];
  blockBytes: number;
  hasWholeTrace: boolean;
  /** Those that it is meant to reproduce. Their checks must be possible where it runs. */
  findings: readonly GuestFinding[];
}

/** The guest's files that these batches need, in the order in which guest/init.c includes them. */
function headersFor(programs: readonly GuestProgram[]): string[] {
  const features = new Set(programs.flatMap(featuresFor));
  return present([
    "memory",
    "target",
    programs.some(({ files }) => files) && "file",
    "io",
    features.has("aio") && "aio",
    features.has("uring") && "uring",
    programs.some(({ rows }) => rows.some(({ api }) => apiTraits(api).pages === "pipe")) && "splice",
    "batch",
    "events",
    "check-pages",
    "check-results",
    "check-log",
    "checks",
  ]);
}

function topComment(programs: readonly GuestProgram[], assumptions: readonly string[]): string {
  const hasFiles = programs.some(({ files }) => files);
  const writes = !hasFiles && programs.some(({ rows }) => rows.some(({ op }) => op === "write"));
  const lines = [
    "Direct I/O, with checks for leaked pages and lost errors. Written by bioreplay.",
    "",
    `    cc -O2 -o repro repro.c; ./repro ${writes ? "--overwrite " : ""}TARGET`,
    "",
    "It exits with 1 on a leak, an over-release, a lost error, a WARN, an oops or a hang, with 0 if it saw none, and",
    "with 2 if it could not tell. Run it as root, with tracefs mounted, so that it can make every check.",
    hasFiles
      ? "TARGET is a folder, in which it makes a scratch file."
      : `TARGET is a block device or a file${writes ? ", whose data it destroys. A block device needs --overwrite" : ", which it only reads"}.`,
    ...assumptions,
  ];
  return ["/*", ...lines.map(commentLine), " */"].join("\n");
}

function batchLines({ program, badBlocks, rejections }: ReproducerBatch): string {
  const steps = [...badBlocks.map((block): Step => ["BAD_BLOCK", ...block]), ...stepsOf(program)];
  return steps.with(-1, ["END", rejections]).map(stepLine).join("\n");
}

/** A program that runs and checks these batches with the guest's own code. Only numbers come from a trace. */
export function cSourceOf(
  batches: readonly ReproducerBatch[],
  { lines, blockBytes, hasWholeTrace, findings }: Assumptions,
): string {
  const folder = guestSourceFolder();
  requireSource(folder);
  const header = (name: string): string => readFileSync(join(folder, `${name}.h`), "utf8");
  const programs = batches.map(({ program }) => program);
  return [
    topComment(programs, lines),
    header("base"),
    `#define TARGETS ${programs.reduce((most, { targets }) => Math.max(most, targets), 1)}`,
    `#define BLOCK_BYTES ${blockBytes}`,
    `#define HAS_WHOLE_TRACE ${hasWholeTrace}`,
    `#define NEEDS_TRACEPOINTS ${findings.includes("NEVER_SENT")}`,
    `#define NEEDS_KERNEL_LOG ${findings.includes("KERNEL_WARNING") || findings.includes("KERNEL_BUG")}\n`,
    "static const struct step steps[] = {",
    ...batches.map(batchLines),
    "};\n",
    ...[...headersFor(programs), "reproducer"].map(header),
  ].join("\n");
}

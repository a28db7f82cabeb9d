// Reads a kernel's report of a WARN, an oops or a panic.

const MAX_LINES = 60;
const REPORT_START =
  /^(WARNING:|BUG:|kernel BUG|Oops|UBSAN:|INFO: task|Kernel panic|general protection|invalid opcode|divide error|Call Trace)/;

const FRAME = /^(?:RIP: 0010:|WARNING: .* at (?:\S+ )?| |\[<\w+>\] )([\w.]+)\+0x/;

/** Registers, code, and the frames that the unwinder only guesses at. */
const NOISE = /^(R[A-Z\d]{2}: [\da-f]{16}|RSP: |[A-Z]S: |CR2: |PKRU: |Code: | \? )/;

/** Frames that every report, or every wait, goes through. */
const GENERIC_FRAMES =
  /^(_*dump_stack|_*warn|report_bug|handle_bug|(asm_)?exc_|_*die|panic|bad_page|print_|kasan_|__asan|_*ubsan|.*schedule|.*wait_for_|__might_)/;

export interface KernelReport {
  /** The report's first line. */
  headline: string;
  /** The function at fault. null if the lines name none. */
  site: string | null;
  lines: string[];
}

/** The lines of a console, without their timestamps. */
export function linesOf(text: string): string[] {
  return text.split(/\r?\n/).flatMap((line) => line.replace(/^(\[\s*[\d.]+\]|\[\s*[TC]\d+\])+ ?/, "").trimEnd() || []);
}

function siteIn(lines: readonly string[]): string | null {
  const frames = lines.flatMap((line) => FRAME.exec(line)?.[1] ?? []);
  // The compiler's suffixes, such as .cold, differ from build to build.
  return frames.find((name) => !GENERIC_FRAMES.test(name))?.split(".")[0] ?? null;
}

/** The first report among these lines, if there is one. */
export function kernelReportIn(all: readonly string[]): KernelReport | null {
  const start = all.findIndex((line) => REPORT_START.test(line));
  if (start < 0) return null;
  const report = all.slice(start).filter((line) => !NOISE.test(line));
  const end = report.findIndex((line) => /^---\[ end trace|^Kernel Offset/.test(line));
  const lines = report.slice(0, end < 0 ? undefined : end).slice(0, MAX_LINES);
  return { headline: lines[0], site: siteIn(lines), lines };
}

import { createRequire } from "node:module";

/** The V8 versions of Node 20 to 24. One that lacks a flag would complain on stderr. */
const KNOWN_V8 = /^1[123]\./;

/**
 * The model is many small functions, more than V8 inlines by default: these budgets save up to a fifth of its time.
 * Elsewhere the longer compiling does not pay. They hold for the whole process, so the library leaves them alone.
 */
export function raiseInliningBudgets(): void {
  if (!KNOWN_V8.test(process.versions.v8)) return;
  // Loading node:v8 would only slow the runs that never get here.
  const { setFlagsFromString }: typeof import("node:v8") = createRequire(import.meta.url)("node:v8");
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=3000");
  setFlagsFromString("--max-inlined-bytecode-size-small=150");
}

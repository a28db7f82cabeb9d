import { readdirSync, readlinkSync } from "node:fs";

const FIRST_OTHER = 3;

function linkOf(descriptor: number): string {
  try {
    return readlinkSync(`/proc/self/fd/${descriptor}`);
  } catch {
    // It was the listing's own.
    return "";
  }
}

/**
 * Those beyond the standard three that this process was started with, and that Node would keep from a child. Node's own
 * are anonymous, or pipes of which it has both ends. Call it before opening anything.
 */
export function inheritedDescriptors(): number[] {
  const all = readdirSync("/proc/self/fd").map(Number);
  const links = all.map(linkOf);
  const standard = links.filter((_, at) => all[at] < FIRST_OTHER);
  const isNodes = (link: string): boolean =>
    link === "" ||
    link.startsWith("anon_inode:") ||
    (link.startsWith("pipe:") && !standard.includes(link) && links.indexOf(link) !== links.lastIndexOf(link));
  return all.filter((descriptor, at) => descriptor >= FIRST_OTHER && !isNodes(links[at]));
}

/** The `stdio` of a child that is to have them too. */
export function stdioWith(inherited: readonly number[], stdoutTaken: boolean): (number | "ignore")[] {
  const length = Math.max(FIRST_OTHER, ...inherited.map((descriptor) => descriptor + 1));
  const others = Array.from({ length }, (_, at) => (inherited.includes(at) ? at : ("ignore" as const)));
  return [0, stdoutTaken ? 2 : 1, 2, ...others.slice(FIRST_OTHER)];
}

import { isAbsolute, relative, sep } from "node:path";

/** A path as reports give it: relative to the working folder, with forward slashes. */
export function portablePath(path: string): string {
  return (isAbsolute(path) ? relative(process.cwd(), path) : path).replaceAll(sep, "/");
}

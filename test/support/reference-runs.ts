import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./scratch.js";

const KEPT = join(ROOT, "test/fixtures/reference-runs");

export const referenceFile = (name: string) => join(KEPT, name);

/** Each reference run in a folder, with the options that replay it. */
export function referenceRuns(root = KEPT) {
  const folders = (path: string) =>
    readdirSync(path, { withFileTypes: true })
      .filter((entry) => entry.isDirectory())
      .map(({ name }) => name);
  return folders(root).flatMap((kernel) =>
    folders(join(root, kernel)).map((name) => {
      const file = (base: string) => join(root, kernel, name, base);
      const extents = existsSync(file("extents.csv")) ? file("extents.csv") : undefined;
      const words = existsSync(file("options.txt")) ? readFileSync(file("options.txt"), "utf8") : "";
      const filesystem = /--filesystem (\w+)/.exec(words)?.[1];
      const options = {
        kernel,
        device: file("device.json"),
        pagemap: file("pagemap.csv"),
        extents,
        ...(filesystem && { filesystem }),
      };
      return { name: `${kernel}/${name}`, file, trace: file("trace.csv"), options };
    }),
  );
}

import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { InputError } from "../../base/errors.js";
import { requireTool, type Scratch } from "./scratch.js";

export interface Module {
  name: string;
  bytes: Buffer;
}

/** By a module's file extension: the program, and its Debian package. */
const UNPACKERS: Readonly<Record<string, [string, string]>> = {
  xz: ["xz", "xz-utils"],
  zst: ["zstd", "zstd"],
  gz: ["gzip", "gzip"],
};

/** Checksums that drivers and file systems ask for only once they run. */
const CHECKSUMS = ["crc32c_generic", "crct10dif_generic", "crc64_rocksoft_generic"];

const nameOf = (path: string): string =>
  basename(path)
    .replace(/\.ko.*/, "")
    .replaceAll("-", "_");

async function bytesOf(path: string, scratch: Scratch): Promise<Buffer> {
  const unpacker = UNPACKERS[path.slice(path.lastIndexOf(".") + 1)];
  if (unpacker === undefined) return readFileSync(path);
  const { output, error } = await scratch.run(requireTool(...unpacker, "a packed module"), ["-dc", path]);
  if (error) throw new InputError(`cannot unpack it (${error})`, "Install the kernel again.", { file: path });
  return output;
}

/** Of the wanted modules, those that exist, each after the ones that it depends on. The rest may be built in. */
export async function loadModules(
  paths: readonly string[],
  wanted: readonly string[],
  scratch: Scratch,
): Promise<Module[]> {
  const unread = new Map(paths.map((path) => [nameOf(path), path]));
  const modules: Module[] = [];
  const add = async (name: string): Promise<void> => {
    const path = unread.get(name);
    if (path === undefined) return;
    unread.delete(name);
    const bytes = await bytesOf(path, scratch);
    const at = bytes.indexOf("depends=") + "depends=".length;
    const needed = bytes.toString("latin1", at, bytes.indexOf(0, at)).split(",");
    for (const other of needed) await add(nameOf(other));
    modules.push({ name, bytes });
  };
  for (const name of [...CHECKSUMS, ...wanted]) await add(name);
  return modules;
}

/** A module's parameters on the command line, as in `nvme.poll_queues=1`. The kernel applies them only to built-in modules. */
export function parametersFor(name: string, commandLine: string): string {
  const words = commandLine.split(/\s+/).filter((word) => word.split(".")[0].replaceAll("-", "_") === name);
  return words.map((word) => word.slice(name.length + 1)).join(" ");
}

import { closeSync, ftruncateSync, mkdirSync, openSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { fileChunks } from "../../base/files.js";
import { MIB } from "../../base/units.js";
import type { FileSystemName } from "../../model/fs/targets.js";
import { WORN_FILE_BYTES } from "./disks.js";
import { type Scratch, toolPath } from "./scratch.js";

/** XFS makes none below 300 MiB. */
export const FILE_SYSTEM_BYTES = 320 * MIB;

/** A file that mkfs writes, since no write could succeed on its bad blocks afterwards. */
export const WORN_FILE = "worn";
const WORN_MARK = "the worn file starts here";
const CHUNK_BYTES = 256 * 1024;

/** How each is made from a folder, or from a list of its files. ext4 gets no journal, whose I/O comes at random. */
const MAKERS: Record<FileSystemName, { debianPackage: string; words: (folder: string) => string[] }> = {
  xfs: { debianPackage: "xfsprogs", words: (folder) => ["-s", "size=4096", "-p", `${folder}.proto`] },
  ext4: {
    debianPackage: "e2fsprogs",
    words: (folder) => ["-b", "4096", "-N", "256", "-O", "^has_journal", "-E", "lazy_itable_init=0", "-d", folder],
  },
};

/** A file system as mkfs left it. */
export interface FreshFileSystem {
  /** Those that are not all zeroes. */
  chunks: [atBytes: number, bytes: Buffer][];
  /** Where the worn file starts on the disk. */
  wornAtBytes: number;
}

function writeSparse(path: string, sizeBytes: number, chunks: FreshFileSystem["chunks"]): void {
  const descriptor = openSync(path, "w");
  ftruncateSync(descriptor, sizeBytes);
  for (const [atBytes, bytes] of chunks) writeSync(descriptor, bytes, 0, bytes.length, atBytes);
  closeSync(descriptor);
}

/** Or else, what it would need. */
export async function makeFileSystem(name: FileSystemName, scratch: Scratch): Promise<FreshFileSystem | string> {
  const { debianPackage, words } = MAKERS[name];
  const mkfs = toolPath(`mkfs.${name}`);
  if (mkfs === undefined) return `mkfs.${name}, from the package ${debianPackage}`;
  const [folder, image] = [scratch.newName("files"), scratch.newName(name)];
  mkdirSync(scratch.path(folder));
  // mkfs would leave zeroes out.
  const worn = Buffer.alloc(WORN_FILE_BYTES, 1);
  worn.write(WORN_MARK);
  writeFileSync(scratch.path(`${folder}/${WORN_FILE}`), worn);
  const proto = ["none", "0 0", "d--755 0 0", `${WORN_FILE} ---644 0 0 ${folder}/${WORN_FILE}`, "$", ""];
  writeFileSync(scratch.path(`${folder}.proto`), proto.join("\n"));
  writeSparse(scratch.path(image), FILE_SYSTEM_BYTES, []);
  const { complaint } = await scratch.run(mkfs, ["-q", ...words(folder), image]);
  if (complaint) return `a mkfs.${name} that works (${complaint})`;
  const fresh: FreshFileSystem = { chunks: [], wornAtBytes: -1 };
  const zeroes = Buffer.alloc(CHUNK_BYTES);
  let atBytes = 0;
  for (const chunk of fileChunks(scratch.path(image), CHUNK_BYTES)) {
    if (!chunk.equals(zeroes)) {
      fresh.chunks.push([atBytes, Buffer.from(chunk)]);
      if (chunk.includes(WORN_MARK)) fresh.wornAtBytes = atBytes + chunk.indexOf(WORN_MARK);
    }
    atBytes += chunk.length;
  }
  for (const made of [folder, image]) rmSync(scratch.path(made), { recursive: true });
  return fresh.wornAtBytes < 0 ? `a mkfs.${name} that copies files in` : fresh;
}

/** Writes a copy for one boot, and returns its name. */
export function imageOf({ chunks }: FreshFileSystem, sizeBytes: number, scratch: Scratch): string {
  const name = scratch.newName("disk");
  writeSparse(scratch.path(name), sizeBytes, chunks);
  return name;
}

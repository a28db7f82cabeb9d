import { closeSync, ftruncateSync, mkdirSync, openSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { fileChunks } from "../../base/files.js";
import { MIB } from "../../base/units.js";
import type { FileSystemName } from "../../model/fs/targets.js";
import { BAD_FILE_BYTES } from "./disks.js";
import { type Scratch, toolPath } from "./scratch.js";

/** mkfs.xfs needs at least 300 MiB. */
export const FILE_SYSTEM_BYTES = 320 * MIB;

/** The file with bad blocks. mkfs writes it, since no write could succeed on those blocks afterwards. */
export const BAD_FILE = "bad-blocks";
const BAD_FILE_MARK = "the file with bad blocks starts here";
const CHUNK_BYTES = 256 * 1024;

/** The arguments with which mkfs copies a folder in. ext4 gets no journal, whose I/O comes at random. */
const MKFS: Record<FileSystemName, { debianPackage: string; args: (folder: string) => string[] }> = {
  xfs: { debianPackage: "xfsprogs", args: (folder) => ["-s", "size=4096", "-p", `${folder}.proto`] },
  ext4: {
    debianPackage: "e2fsprogs",
    args: (folder) => ["-b", "4096", "-N", "256", "-O", "^has_journal", "-E", "lazy_itable_init=0", "-d", folder],
  },
};

/** A file system as mkfs left it. */
export interface FreshFileSystem {
  /** The image's chunks that are not all zeroes. */
  chunks: [atBytes: number, bytes: Buffer][];
  /** Where the file with bad blocks starts on the disk. */
  badAreaBytes: number;
}

function writeSparse(path: string, sizeBytes: number, chunks: FreshFileSystem["chunks"]): void {
  const descriptor = openSync(path, "w");
  ftruncateSync(descriptor, sizeBytes);
  for (const [atBytes, bytes] of chunks) writeSync(descriptor, bytes, 0, bytes.length, atBytes);
  closeSync(descriptor);
}

/** Returns what is missing, if the file system cannot be made. */
export async function makeFileSystem(name: FileSystemName, scratch: Scratch): Promise<FreshFileSystem | string> {
  const { debianPackage, args } = MKFS[name];
  const mkfs = toolPath(`mkfs.${name}`);
  if (mkfs === undefined) return `mkfs.${name}, from the package ${debianPackage}`;
  const [folder, image] = [scratch.newName("files"), scratch.newName(name)];
  mkdirSync(scratch.path(folder));
  // mkfs would leave zeroes out.
  const content = Buffer.alloc(BAD_FILE_BYTES, 1);
  content.write(BAD_FILE_MARK);
  writeFileSync(scratch.path(`${folder}/${BAD_FILE}`), content);
  const proto = ["none", "0 0", "d--755 0 0", `${BAD_FILE} ---644 0 0 ${folder}/${BAD_FILE}`, "$", ""];
  writeFileSync(scratch.path(`${folder}.proto`), proto.join("\n"));
  writeSparse(scratch.path(image), FILE_SYSTEM_BYTES, []);
  const { error } = await scratch.run(mkfs, ["-q", ...args(folder), image]);
  if (error) return `a mkfs.${name} that works (${error})`;
  const fresh: FreshFileSystem = { chunks: [], badAreaBytes: -1 };
  const zeroes = Buffer.alloc(CHUNK_BYTES);
  let atBytes = 0;
  for (const chunk of fileChunks(scratch.path(image), CHUNK_BYTES)) {
    if (!chunk.equals(zeroes)) {
      fresh.chunks.push([atBytes, Buffer.from(chunk)]);
      if (chunk.includes(BAD_FILE_MARK)) fresh.badAreaBytes = atBytes + chunk.indexOf(BAD_FILE_MARK);
    }
    atBytes += chunk.length;
  }
  for (const made of [folder, image]) rmSync(scratch.path(made), { recursive: true });
  return fresh.badAreaBytes < 0 ? `a mkfs.${name} that copies files in` : fresh;
}

/** Writes a copy for one boot, and returns its name. */
export function imageOf({ chunks }: FreshFileSystem, sizeBytes: number, scratch: Scratch): string {
  const name = scratch.newName("disk");
  writeSparse(scratch.path(name), sizeBytes, chunks);
  return name;
}

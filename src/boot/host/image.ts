import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { InputError } from "../../base/errors.js";
import { fileChunks, fileError, statOf } from "../../base/files.js";
import { requireTool, type Scratch } from "./scratch.js";

const BUILT_IMAGE = "arch/x86/boot/bzImage";
const HEAD_BYTES = 65536;
const GIVE_KERNEL = `Give an x86-64 bzImage, such as ${BUILT_IMAGE}, a finished build folder or a Debian linux-image package.`;

/** Offsets in the setup header of Linux's x86 boot protocol. */
const HEADER = { setupSectors: 0x1f1, paragraphs: 0x1f4, magic: 0x202, versionPointer: 0x20e, loadFlags: 0x236 };

export interface KernelImage {
  /** A copy in the scratch folder, since a build may replace the original meanwhile. */
  name: string;
  modulePaths: string[];
}

function headOf(path: string): Buffer {
  for (const chunk of fileChunks(path, HEAD_BYTES)) return chunk;
  return Buffer.alloc(0);
}

/** The release that a bzImage names. Throws for any other file. */
function releaseIn(path: string, file: string): string {
  const head = headOf(path);
  const refuse = (problem: string): InputError => new InputError(problem, GIVE_KERNEL, { file });
  if (head.toString("latin1", 0, 4) === "\x7fELF")
    throw refuse("this is an ELF file, such as vmlinux, and not a boot image");
  if (head.length < 1024 || head.toString("latin1", HEADER.magic, HEADER.magic + 4) !== "HdrS")
    throw refuse("this is not an x86 kernel");
  if ((head.readUInt16LE(HEADER.loadFlags) & 1) === 0) throw refuse("this is a 32-bit kernel");
  const wholeBytes = (head[HEADER.setupSectors] + 1) * 512 + (head.readUInt32LE(HEADER.paragraphs) - 1) * 16;
  if ((statOf(path)?.size ?? 0) < wholeBytes)
    throw new InputError("the kernel is truncated", "Build or copy it again.", { file });
  const at = head.readUInt16LE(HEADER.versionPointer) + 512;
  return /^[\w.+~-]*/.exec(head.toString("latin1", at, at + 128))?.[0] ?? "";
}

function filesUnder(folder: string): string[] {
  if (!statOf(folder)?.isDirectory()) return [];
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? filesUnder(join(folder, entry.name)) : join(folder, entry.name),
  );
}

/** The modules of the build that the image is in, or those installed beside its /boot. */
function modulesFor(image: string, release: string): string[] {
  const build = resolve(image, "../../../..");
  const orderFile = join(build, "modules.order");
  if (statOf(orderFile)) {
    const listed = readFileSync(orderFile, "utf8").split(/\s+/).filter(Boolean);
    return listed.map((name) => join(build, name.replace(/\.k?o$/, ".ko"))).filter((path) => statOf(path));
  }
  const folders = ["lib", "usr/lib"].map((lib) => join(dirname(image), "..", lib, "modules", release, "kernel"));
  return filesUnder(folders.find((folder) => statOf(folder)) ?? "").filter((path) => /\.ko(\.\w+)?$/.test(path));
}

function imageInFolder(folder: string, file: string, problem: string, remedy: string): string {
  const installed = filesUnder(join(folder, "boot")).filter((path) => /\/vmlinuz[^/]*$/.test(path));
  const built = join(folder, BUILT_IMAGE);
  if (statOf(built)) return built;
  if (installed.length === 1) return installed[0];
  throw new InputError(problem, remedy, { file });
}

async function locate(given: string, scratch: Scratch): Promise<string> {
  const path = resolve(given);
  const stat = statOf(path);
  if (stat === undefined) throw fileError("read", given, { code: "ENOENT" });
  if (stat.isDirectory())
    return imageInFolder(path, given, `this folder has no ${BUILT_IMAGE}`, "Run make there, or give the image itself.");
  if (!stat.isFile()) throw new InputError("this is not a regular file", GIVE_KERNEL, { file: given });
  if (!headOf(path).toString("latin1", 0, 32).startsWith("!<arch>\ndebian-binary")) return path;
  const folder = scratch.path(scratch.newName("package"));
  const { error } = await scratch.run(requireTool("dpkg-deb", "dpkg", "a Debian package"), ["-x", path, folder]);
  if (error) throw new InputError(`cannot unpack it (${error})`, "Download it again.", { file: given });
  const remedy = "Give the package of one release, such as linux-image-6.1.0-40-amd64, and not a meta-package.";
  return imageInFolder(folder, given, "this package has no /boot/vmlinuz", remedy);
}

/** What --boot names: a bzImage, a build folder or a Debian package. */
export async function loadImage(given: string, scratch: Scratch): Promise<KernelImage> {
  const path = await locate(given, scratch);
  const release = releaseIn(path, given);
  const name = scratch.newName("kernel");
  writeFileSync(scratch.path(name), readFileSync(path));
  return { name, modulePaths: modulesFor(path, release) };
}

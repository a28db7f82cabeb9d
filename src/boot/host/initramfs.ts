import { readFileSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { builtIn, cacheFolder } from "../../base/compiler.js";
import { InputError } from "../../base/errors.js";
import type { Module } from "./modules.js";

const ELF_MACHINE_AT = 18;
const ELF_X86_64 = 62;

/** The build copies the guest's source beside the bundle. */
export const guestSourceFolder = (): string => fileURLToPath(new URL("./guest", import.meta.url));

/** One executable file of a cpio archive, in the "newc" format. */
function cpioEntry(name: string, bytes: Buffer): Buffer[] {
  const fields = [0, 0o100700, 0, 0, 1, 0, bytes.length, 0, 0, 0, 0, name.length + 1, 0];
  const header = Buffer.from(`070701${fields.map((field) => field.toString(16).padStart(8, "0")).join("")}${name}\0`);
  return [header, bytes].flatMap((part) => [part, Buffer.alloc(-part.length & 3)]);
}

/** The guest program as /init, and the modules beside it. */
export async function initramfsOf(modules: readonly Module[], uncachedFolder: string): Promise<Buffer> {
  const path = await builtIn(cacheFolder() ?? uncachedFolder, {
    name: "guest",
    folder: guestSourceFolder(),
    flags: ["-static", "-s"],
    needs: "a static libc (glibc-static on Fedora)",
  });
  const init = readFileSync(path);
  if (init.toString("latin1", 1, 4) !== "ELF" || init.readUInt16LE(ELF_MACHINE_AT) !== ELF_X86_64) {
    rmSync(path);
    throw new InputError(
      "the C compiler does not build for Linux on x86-64",
      "Set CC to one that does, such as x86_64-linux-gnu-gcc from the package gcc-x86-64-linux-gnu.",
    );
  }
  const files = [{ name: "init", bytes: init }, ...modules, { name: "TRAILER!!!", bytes: Buffer.alloc(0) }];
  return Buffer.concat(files.flatMap(({ name, bytes }) => cpioEntry(name, bytes)));
}

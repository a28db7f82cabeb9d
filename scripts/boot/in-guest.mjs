// Runs a reproducer as a developer would: in a plain guest that has none of bioreplay's own setting up.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const RUNNER = fileURLToPath(new URL("runner.c", import.meta.url));

/** Compiles `source`, and gives its exit code on an NVMe disk for each kernel command line. Words after -- are its own. */
export function exitCodesInGuest(kernel, source, argumentLists) {
  const cwd = mkdtempSync(join(tmpdir(), "bioreplay-repro-"));
  const run = (program, words, input) =>
    execFileSync(program, words, { cwd, input, timeout: 100_000, maxBuffer: 2 ** 28, stdio: "pipe" });
  try {
    writeFileSync(join(cwd, "repro.c"), source);
    const flags = ["-O2", "-static", "-Wall", "-Wextra", "-Werror", "-o"];
    run("cc", [...flags, "repro", "repro.c"]);
    run("cc", [...flags, "init", RUNNER]);
    writeFileSync(join(cwd, "initramfs"), run("cpio", ["-o", "-H", "newc"], "init\nrepro\n"));
    const drive = /-blockdev (\S+)/.exec(source)?.[1] ?? "node-name=bad,driver=null-co,size=4294967296";
    const blockBytes = /blocks of ([\d,]+)/.exec(source)[1].replace(",", "");
    const disk = `nvme,serial=a,drive=bad,logical_block_size=${blockBytes},physical_block_size=${blockBytes}`;
    return argumentLists.map((words) => {
      const said = run("qemu-system-x86_64", [
        ...["-M", "q35", "-m", "1G", "-nodefaults", "-display", "none", "-serial", "stdio", "-no-reboot"],
        ...["-kernel", resolve(kernel), "-initrd", "initramfs", "-blockdev", drive, "-device", disk],
        ...["-append", `console=ttyS0 quiet panic=-1 ${words}${words.includes("-- ") ? "" : " --"} /dev/nvme0n1`],
      ]);
      return Number(/repro exited with (\d+)/.exec(said)?.[1]);
    });
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

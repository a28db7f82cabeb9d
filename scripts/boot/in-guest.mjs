// Runs reproducers as a developer would: in a plain guest that has none of bioreplay's own setup.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const RUNNER = fileURLToPath(new URL("runner.c", import.meta.url));
const DISK = "/dev/nvme0n1";
const CC_FLAGS = ["-O1", "-static", "-Wall", "-Wextra", "-Werror"];

/** The NVMe disk that the comments of these reproducers ask for. */
function diskOptions(sources) {
  const drive = /-blockdev (\S+)/.exec(sources)?.[1] ?? "node-name=bad,driver=null-co,size=4294967296";
  const blockBytes = /#define BLOCK_BYTES (\d+)/.exec(sources)[1];
  const device = `nvme,serial=a,drive=bad,logical_block_size=${blockBytes},physical_block_size=${blockBytes}`;
  return ["-blockdev", drive, "-device", device];
}

/**
 * Compiles each `{ source, args, ccArgs }`, and runs them all in one boot for each kernel command line.
 * Returns, for each boot, each program's `{ status, output }`.
 */
export function runInGuest(kernel, programs, commandLines) {
  const cwd = mkdtempSync(join(tmpdir(), "bioreplay-repro-"));
  const run = (program, words, input) =>
    execFileSync(program, words, { cwd, input, timeout: 100_000, maxBuffer: 2 ** 28, stdio: "pipe" });
  try {
    const names = programs.map(({ source, ccArgs = [] }, at) => {
      writeFileSync(join(cwd, "repro.c"), source);
      run("cc", [...CC_FLAGS, "-o", `repro${at}`, "repro.c", ...ccArgs]);
      return `repro${at}`;
    });
    run("cc", [...CC_FLAGS, "-o", "init", RUNNER]);
    writeFileSync(
      join(cwd, "commands"),
      programs.map(({ args = "" }, at) => `/${names[at]} ${args} ${DISK}\n`).join(""),
    );
    writeFileSync(join(cwd, "initramfs"), run("cpio", ["-o", "-H", "newc"], ["init", "commands", ...names].join("\n")));
    const machine = "-M q35 -m 1G -nodefaults -display none -serial stdio -no-reboot -initrd initramfs".split(" ");
    const disk = diskOptions(programs.map(({ source }) => source).join("\n"));
    return commandLines.map((words) => {
      const append = `console=ttyS0 quiet panic=-1 no_timer_check ${words} -- ${DISK}`;
      const printed = run("qemu-system-x86_64", [...machine, ...disk, "-kernel", resolve(kernel), "-append", append]);
      const ends = String(printed).matchAll(/(.*?)exit code (\d+)/gs);
      return Array.from(ends, ([, output, status]) => ({ status: Number(status), output }));
    });
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

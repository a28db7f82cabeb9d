// A real kernel, which stays outside the project: FAULTY_KERNEL names a bzImage that takes injected=.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { ROOT } from "./scratch.js";

export const KERNEL = resolve(ROOT, process.env.FAULTY_KERNEL ?? "../shared/faulty-kernel/bzImage");
export const canBoot = existsSync(KERNEL) && !spawnSync("qemu-system-x86_64", ["--version"]).error;

import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import { delimiter, join } from "node:path";
import { vi } from "vitest";
import { ROOT, scratch } from "./scratch.js";

const BIN = join(ROOT, "bin/bioreplay.js");

function runToEnd(program: string, args: string[], options) {
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    encoding: "utf8",
    maxBuffer: 2 ** 28,
    timeout: 100_000,
    ...options,
  });
  if (error) throw error;
  return { status, stdout, stderr };
}

/** bioreplay uses no network, and where extra certificates are set, loading them is a third of a short run. */
const withoutCertificates = ({ env = process.env, ...options }) => ({
  ...options,
  env: { ...env, NODE_EXTRA_CA_CERTS: "" },
});

/** Runs the built command. */
export const bioreplay = (args: string[], options = {}) =>
  runToEnd(process.execPath, [BIN, ...args], withoutCertificates(options));

const shim = scratch({ bioreplay: `#!/bin/sh\nNODE_EXTRA_CA_CERTS= exec '${process.execPath}' '${BIN}' "$@"\n` });
chmodSync(shim.path("bioreplay"), 0o755);

/** Runs a shell script that has `bioreplay` on its path. */
export function shell(script: string, cwd: string) {
  return runToEnd("sh", ["-c", script], {
    cwd,
    env: { ...process.env, PATH: shim.folder + delimiter + process.env.PATH },
  });
}

/** Starts the built command, waits until `hasStarted`, and sends it a signal. Resolves to the signal that ended it. */
export async function interrupt(args: string[], options, signal: string, hasStarted: () => boolean) {
  const { input = "", ...spawning } = withoutCertificates(options);
  const child = spawn(process.execPath, [BIN, ...args], { ...spawning, stdio: ["pipe", "ignore", "ignore"] });
  const ended = once(child, "exit");
  // The pipe stays open, so a command that reads it waits there.
  child.stdin.on("error", () => {}).write(input);
  try {
    await vi.waitUntil(hasStarted, { timeout: 60_000, interval: 10 });
    child.kill(signal);
    return (await ended)[1];
  } finally {
    child.kill("SIGKILL");
  }
}

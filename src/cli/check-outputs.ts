import { accessSync, constants, fstatSync, type Stats } from "node:fs";
import { dirname } from "node:path";
import { InputError } from "../base/errors.js";
import { fileError, statOf } from "../base/files.js";
import { filesReadBy } from "./files-used.js";
import type { Invocation } from "./invocation.js";
import { isStdout, targetOf } from "./output.js";

const STDIN = 0;
const STDOUT = 1;

/** Equal for every name of one regular file. Two writers may share a terminal, a pipe or /dev/null. */
function identityOf(stat: Stats | undefined): string | undefined {
  return stat?.isFile() ? `${stat.dev}:${stat.ino}` : undefined;
}

const inputIdentity = (path: string): string | undefined => identityOf(path === "-" ? fstatSync(STDIN) : statOf(path));

function outputIdentity(path: string | undefined): string | undefined {
  return isStdout(path) ? identityOf(fstatSync(STDOUT)) : (identityOf(statOf(path)) ?? targetOf(path) ?? undefined);
}

function checkWritable(path: string): void {
  if (statOf(path)?.isDirectory() || path.endsWith("/")) throw fileError("write", path, { code: "EISDIR" });
  const target = targetOf(path);
  try {
    accessSync(target ? dirname(target) : path, constants.W_OK);
  } catch (error) {
    throw fileError("write", path, error);
  }
}

function refuseOverwriting(path: string | undefined, taken: readonly (string | undefined)[], what: string): void {
  const identity = outputIdentity(path);
  if (identity === undefined || !taken.includes(identity)) return;
  const problem = `it would ${targetOf(path) ? "replace" : "write into"} ${what}`;
  throw new InputError(problem, "Write to another name.", { file: isStdout(path) ? "standard output" : path });
}

function refuseSameOutput(path: string, other: string | undefined, what: string): void {
  if (targetOf(path) || targetOf(other)) refuseOverwriting(path, [outputIdentity(other)], what);
}

/** Refuses, before any work is done, an output that cannot be written or that would destroy an input or another output. */
export function checkOutputs(invocation: Invocation): void {
  const { output, detail, saveDevice, baseline, format } = invocation.flags;
  const extras = [detail, saveDevice].filter((path) => path !== undefined);
  for (const path of [output, ...extras]) if (!isStdout(path)) checkWritable(path);
  if (extras.length === 0 && outputIdentity(output) === undefined) return;
  const inputs = filesReadBy(invocation).map(inputIdentity);
  const withBaseline = baseline === undefined ? inputs : [...inputs, inputIdentity(baseline)];
  const used = "a file that this command uses";
  // New stats may take a baseline's place, since they accept no more than it did.
  refuseOverwriting(output, format === "json" && targetOf(output) ? inputs : withBaseline, used);
  for (const path of extras) {
    refuseOverwriting(path, withBaseline, used);
    refuseSameOutput(path, output, "the report");
  }
  if (detail !== undefined && saveDevice !== undefined) refuseSameOutput(saveDevice, detail, "the detail");
}

import { readFileSync } from "node:fs";
import { platform, release, version } from "node:os";
import { InputError } from "../../base/errors.js";
import { type Release, releaseNamed } from "../../kernels/releases.js";
import { DEFAULT_KERNEL } from "../../kernels/versions/index.js";

/** Ubuntu ends this file with the release that its kernel was built from. */
function versionSignature(): string {
  try {
    return readFileSync("/proc/version_signature", "utf8");
  } catch {
    return "";
  }
}

/** The upstream version in Debian's `uname -v`. */
export const debianUpstream = (text: string): string | undefined => /Debian (\d+\.\d+\.\d+)/.exec(text)?.[1];

/** The running kernel's release, and its upstream version if the name does not show that. */
export function hostKernel(): [release: string, upstream?: string] {
  const upstream = debianUpstream(version()) ?? /(\d+\.\d+\.\d+)\s*$/.exec(versionSignature())?.[1];
  return upstream ? [release(), upstream] : [release()];
}

/** What --kernel names. `host` is the kernel that this runs on. */
export function loadRelease(name = DEFAULT_KERNEL): Release {
  if (name !== "host") return releaseNamed(name);
  if (platform() !== "linux")
    throw new InputError("--kernel host needs Linux", "Give the output of uname -r on the machine that you mean.");
  return releaseNamed(...hostKernel());
}

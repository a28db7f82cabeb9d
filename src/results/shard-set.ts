import { InputError } from "../base/errors.js";
import { joined, type Optional } from "../base/human.js";
import { differingSettings } from "./settings.js";
import type { Shard, Stats } from "./stats.js";

export type Part = Stats & { shard: Shard };

/** A fingerprint of the whole trace, if the shard had to read it all. */
function contentOf({ shard, trace }: Stats): string | undefined {
  return shard?.cut === "bytes" ? shard.content : trace.fingerprint;
}

/** What could not be compared between these shards, if anything. */
export function unmatchedText(all: readonly Stats[]): Optional {
  const unmatched = joined(
    [
      all.some(({ config }) => config.patches.length > 0 && !config.patch_code) && "their patches' code",
      all.some(({ shard, trace }) => shard?.cut === "whole" && !trace.fingerprint) && "a trace on standard input",
    ],
    " or ",
  );
  return (
    all.length > 1 &&
    unmatched &&
    `some shards are from a release that saved no fingerprint of ${unmatched}, so that is not compared`
  );
}

/** Sorts the shards, and throws unless they make up exactly one run. `names` are for messages. */
export function checkedParts(all: readonly Stats[], names: readonly string[]): Part[] {
  if (all.length === 0) throw new InputError("there are no parts to merge", "Give the stats of every shard.");
  const [first] = all;
  // Not every release saves the fingerprints, so compare with a shard that has them.
  const reference = Math.max(
    0,
    all.findIndex(({ shard, trace }) => shard && trace.fingerprint),
  );
  const parts = all.map((stats, at): Part => {
    const refuse = (problem: string, remedy: string): InputError =>
      new InputError(problem, remedy, { file: names[at] });
    const { shard } = stats;
    const again = "Run every shard on the same trace with the same options.";
    if (!shard || shard.index > shard.count || shard.findings.length !== stats.findings.length) {
      throw refuse("it is not the stats of a shard", "Make each part with run --shard I/N --format json.");
    }
    const [setting] = differingSettings(all[reference], stats).filter(({ name }) => !name.startsWith("trace."));
    if (setting?.name === "patch_code")
      throw refuse(
        `its patches differ in their code from those of ${names[reference]}`,
        "Run every shard with the same patch files.",
      );
    if (setting)
      throw refuse(`its ${setting.name} is ${setting.head}, but that of ${names[reference]} is ${setting.base}`, again);
    if (shard.count !== first.shard?.count) {
      throw refuse(
        `it is one of ${shard.count} shards, so it may overlap ${names[0]}, one of ${first.shard?.count}`,
        "Use the same N in every --shard I/N.",
      );
    }
    const [content, expected] = [contentOf(stats), contentOf(all[reference])];
    if (shard.input !== all[reference].shard?.input || (content && expected && content !== expected))
      throw refuse(`its trace, or the settings for reading it, differ from those of ${names[reference]}`, again);
    const duplicate = all.findIndex((other) => other.shard?.index === shard.index);
    if (duplicate !== at)
      throw refuse(
        `it overlaps ${names[duplicate]}: both are shard ${shard.index}/${shard.count}`,
        "Give each part once.",
      );
    return { ...stats, shard };
  });
  parts.sort((a, b) => a.shard.index - b.shard.index);
  const { count } = parts[0].shard;
  if (parts.length < count) {
    const gap = parts.findIndex(({ shard }, at) => shard.index !== at + 1);
    const others = count - parts.length > 1 ? `, and ${count - parts.length - 1} more` : "";
    throw new InputError(
      `shard ${(gap < 0 ? parts.length : gap) + 1}/${count} is missing${others}`,
      "Give the stats of every shard.",
    );
  }
  return parts;
}

import { splitVaryRule } from "../analysis/what-if/compare.js";
import { programPath } from "../base/files.js";
import { expandInputs } from "../input/bytes/cpu-set.js";
import { isCaptured } from "../input/config/captured.js";
import { filesOfDevice } from "../input/config/device-source.js";
import { filesOfPatch } from "../input/config/patch-code.js";
import { isPatchFile } from "../input/config/patch-name.js";
import { isPreset } from "../input/config/presets.js";
import type { Flags, Invocation } from "./invocation.js";

/** The values that --vary gives an option. */
function variedValues({ vary = [] }: Flags, option: string): string[] {
  return vary.map(splitVaryRule).flatMap(([name, values]) => (name === option ? values : []));
}

export function userPatchesOf(flags: Flags): string[] {
  return [...(flags.patch ?? []), ...variedValues(flags, "patch")].filter(isPatchFile);
}

/** The operands that name traces or stats. */
function inputOperandsOf({ command, operands }: Invocation): string[] {
  return ["record", "generate", "list"].includes(command) ? [] : operands;
}

/** The program, its standard input, and whatever its arguments may name, as in `of=data`. */
function filesOfProgram([program, ...words]: readonly string[]): string[] {
  return ["-", programPath(program) ?? program, ...words.flatMap((word) => [word, word.slice(word.indexOf("=") + 1)])];
}

/** Every file that a command may read, but for its baseline. `-` is standard input. */
export function filesReadBy(invocation: Invocation): string[] {
  const { command, operands, flags } = invocation;
  const devices = [flags.device ?? [], variedValues(flags, "device")]
    .flat()
    .filter((device) => !isPreset(device) && !isCaptured(device));
  return [
    ...(command === "record" && operands.length > 0 ? filesOfProgram(operands) : []),
    ...(expandInputs(inputOperandsOf(invocation), () => {}) as string[]),
    ...[
      flags.pagemap ?? [],
      flags.extents ?? [],
      flags.sarifLocation ?? [],
      flags.boot ?? [],
      devices.flatMap(filesOfDevice),
    ].flat(),
    ...userPatchesOf(flags).flatMap(filesOfPatch),
  ];
}

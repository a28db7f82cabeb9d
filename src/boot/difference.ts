import type { Scope } from "../analysis/evidence/batches.js";
import type { Outcome } from "../engine/outcome.js";
import { apiTraits } from "../workload/apis.js";
import type { Run } from "./guest-runner.js";

/** How much of a batch is not left to chance on a real kernel, and so can be compared with the model. */
export function comparisonFor({ program, observation, testCase }: Run, outcome: Outcome, knowsFrames: boolean): Scope {
  const ios = program.rows.filter(({ movesData }) => movesData);
  // The model has no pipe to read into, no allocation but its own few, and no second try of a splice.
  const isPiped = ios.some(
    ({ api, op }, at) =>
      apiTraits(api).pages === "pipe" && (op === "read" || observation?.results[at] !== ios[at].lengthBytes),
  );
  if (observation === null || observation.hasFailedAllocation || isPiped) return "nothing";
  const queues = new Set(ios.map(({ api }) => apiTraits(api).queue ?? api));
  const isOnFile = testCase.disk.fileSystem !== null;
  const hasDeviceError = outcome.exits.includes("device-error");
  const mergesByChance =
    queues.size > 1 ||
    program.rows.some(({ op }) => op === "fork") ||
    (observation.usedPageCache && ios.length > 1) ||
    (isOnFile && queues.has("uring"));
  // Requests fail whole, with whatever merged into them. And of two errors, the one that comes first is returned.
  if (hasDeviceError && ((mergesByChance && ios.length > 1) || program.badPages.size > 0)) return "nothing";
  const { fileEvents } = outcome;
  // Failed writes leave ext4's unwritten extent split, which FIEMAP does not show, so bios may go out before a bad page.
  if (fileEvents.includes("unwritten") && program.badBlocksBytes.length > 0 && program.badPages.size > 0)
    return "nothing";
  // iomap sends no more bios once one has failed. Where new blocks go, and how ext4 splits extents, is not modelled.
  const changesExtents =
    fileEvents.includes("allocated") || (fileEvents.includes("unwritten") && (ios.length > 1 || hasDeviceError));
  const sendsByChance = isOnFile && ((hasDeviceError && outcome.bios.used > 1) || changesExtents);
  return mergesByChance || sendsByChance || !knowsFrames || observation.activity === null ? "results" : "all";
}

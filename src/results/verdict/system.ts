import { count, type Optional, plural, present } from "../../base/human.js";
import { STOPPED_AT_HEAD } from "../../input/saved-notes.js";
import { notesOf } from "../../input/summary.js";
import { seriesOf } from "../../kernels/releases.js";
import { hasNote, type Note, notesWith, noteText } from "../../workload/notes.js";
import { configNotesOf, type KnownBugHit, type Stats } from "../stats.js";
import { placeText } from "../wording.js";

// Where the system that was replayed may not be the user's.

type Judged = Pick<Stats, "config" | "known_bugs">;

function knownBugText(
  { name, releases, found_by, first_file, first_line }: KnownBugHit,
  fileNames: readonly string[],
): string {
  const under = found_by === "sweep" ? " under an injected fault" : "";
  const hit =
    first_line === null ? "" : `, and ${placeText({ first_file, first_line }, fileNames)} would hit it${under}`;
  return `Real releases have ${name} (${releases})${hit}: give --kernel the point release.`;
}

/** What keeps the verdict from being clean, as subjects and reasons. */
export function systemGaps({ config, known_bugs = [] }: Judged, devices = 1): [subject: string, reason: Optional][] {
  const { not_modelled = [], kernel_release: release, extents, files } = config;
  return [
    ...not_modelled.map((what): [string, string] => [`a model of ${what}`, `Not modelled: ${what}.`]),
    [
      "extents for every file",
      extents !== null &&
        files === undefined &&
        devices > 1 &&
        `One file's extents were used for all ${count(devices)} names in the trace: list each file's own.`,
    ],
    ...(release ? known_bugs : []).map((hit): [string, string] => [
      `whether ${release} has ${hit.name}`,
      `${release} does not say which point release it is. ${knownBugText(hit, [])}`,
    ]),
  ];
}

export function headCaveat(...runs: readonly Stats[]): Optional {
  return runs.some(({ trace }) => hasNote(STOPPED_AT_HEAD, notesOf(trace))) && "Nothing after --head was read.";
}

/** The notes that a verdict must repeat. */
export function noteCaveats(notes: readonly Note[]): string[] {
  return notesWith("caveat", notes).map((note) => `Note: ${noteText(note)}.`);
}

/** Remarks that do not change the verdict, but must be shown with it. */
export function systemCaveats(
  { config, known_bugs = [] }: Judged,
  fileNames: readonly string[],
  { allocated = 0, old_end_zeroed: oldEnds = 0 }: Stats["file_events"] = {},
): string[] {
  const { kernel, kernel_release: release } = config;
  const isBooted = config.kernel_evidence === "boot";
  return present([
    release &&
      seriesOf(release) !== kernel &&
      `${release} was ${isBooted ? "compared with" : "replayed as"} ${kernel}, the nearest model.`,
    ...(release ? [] : known_bugs).map((hit) => knownBugText(hit, fileNames)),
    ...noteCaveats(configNotesOf(config)),
    allocated > 0 &&
      !isBooted &&
      !config.recorded?.includes("files") &&
      `The location of ${plural(allocated, "new extent")} was assumed.`,
    oldEnds > 0 &&
      `${plural(oldEnds, "write")} past a file's end may cause I/O by the page cache, which is not counted.`,
  ]);
}

import { unknownChoice } from "../base/choice.js";
import { InputError } from "../base/errors.js";
import { present } from "../base/human.js";
import type { Kernel } from "../model/kernel.js";
import { KNOWN_BUGS, type KnownBug } from "./known-bugs.js";
import { KERNELS, NEAREST_MODELS, VERSIONS } from "./versions/index.js";

/** What --kernel asked for: a model, and the bugs on top of it. */
export interface Release {
  kernel: Kernel;
  /** null for a model itself. */
  name: string | null;
  /** As --kernel takes it on any machine. */
  argument: string;
  bugs: KnownBug[];
  /** The bugs that some releases of the series have, where the name does not tell which release it is. */
  possibleBugs: KnownBug[];
  /** What is uncertain about the match of release and model. */
  notes: string[];
}

/** Major, minor, point release, and what a distribution or a build adds. */
const RELEASE = /^v?(\d{1,2})\.(\d{1,2})(?:\.(\d{1,3}))?([-+_~.][\w+~.-]{0,63})?$/;
const POINT_RELEASES = 1000;

/** A number that sorts as releases do. */
export function rankOf(release: string): number {
  const [major, minor, point = 0] = release.split(".").map(Number);
  return (major * 100 + minor) * POINT_RELEASES + point;
}

const seriesRankOf = (rank: number): number => rank - (rank % POINT_RELEASES);

/** The span of a bug that reaches into the releases from `rank` up to `endRank`. */
function spanAmong({ spans }: KnownBug, rank: number, endRank: number): KnownBug["spans"][number] | undefined {
  return spans.find(([first, fixed]) => rankOf(first) < endRank && rank < rankOf(fixed));
}

function bugsAmong(rank: number, endRank: number): KnownBug[] {
  return KNOWN_BUGS.filter((bug) => spanAmong(bug, rank, endRank));
}

export function spanText([first, fixed]: readonly string[]): string {
  return `from ${first} until the fix in ${fixed}`;
}

/** Which releases near this one have the bug. */
export function releasesWith(bug: KnownBug, { argument }: Release): string {
  const series = rankOf(seriesOf(argument));
  return spanText(spanAmong(bug, series, series + POINT_RELEASES) ?? bug.spans[0]);
}

/** `6.8`, of any release string. */
export function seriesOf(name: string): string {
  return (RELEASE.exec(name) ?? []).slice(1, 3).map(Number).join(".");
}

export function modelRelease(kernel: Kernel): Release {
  const rank = rankOf(kernel.version);
  const possibleBugs = bugsAmong(rank, rank + POINT_RELEASES);
  return { kernel, name: null, argument: kernel.version, bugs: [], possibleBugs, notes: [] };
}

function nearestModel(rank: number): Kernel {
  const [, kernel] = NEAREST_MODELS.findLast(([first]) => rankOf(first) <= rank) ?? NEAREST_MODELS[0];
  return kernel;
}

function seriesNote(series: string, { version }: Kernel): string {
  if (series === version) return `the model follows one release of ${series}, and others may differ in details`;
  const isOutside = rankOf(series) < rankOf(VERSIONS[0]) || rankOf(series) > rankOf(VERSIONS[VERSIONS.length - 1]);
  const side = rankOf(series) < rankOf(version) ? "older" : "newer";
  return `${series} has no model${isOutside ? `, and is ${side} than any that has` : ""}: what differs from ${version} is not known`;
}

/** For a bug that a series may get the fix of after the latest release that was looked at. */
function backportNote(bug: KnownBug, rank: number): string | false {
  const [, fixed] = spanAmong(bug, rank, rank + 1) ?? [];
  const isSeen = bug.seenIn?.some((seen) => seriesRankOf(rankOf(seen)) === seriesRankOf(rank) && rank <= rankOf(seen));
  const isOpen = isSeen === false && fixed !== undefined && seriesRankOf(rankOf(fixed)) !== seriesRankOf(rank);
  return isOpen && `${bug.patch.name} is assumed present: its fix is in ${fixed}, and no backport is known`;
}

/** `upstream` is the release that a distribution's kernel was built from, if its own name hides that. */
export function releaseNamed(name: string, upstream?: string): Release {
  const model = KERNELS.find(({ version }) => version === name);
  if (model) return modelRelease(model);
  const [, major, minor, point, suffix = ""] = RELEASE.exec(name) ?? [];
  if (major === undefined)
    throw unknownChoice(
      "kernel",
      name,
      VERSIONS,
      `Give one of ${VERSIONS.join(", ")}, a release such as 6.18.9, or host.`,
    );
  const series = `${Number(major)}.${Number(minor)}`;
  if (point === undefined && suffix === "") {
    throw new InputError(
      `unknown kernel "${name}"`,
      `Choose from: ${VERSIONS.join(", ")}. A whole release, such as ${series}.0, takes the nearest of them: ${nearestModel(rankOf(series)).version}.`,
    );
  }
  // Debian, Ubuntu and Red Hat keep the 0, and name their own builds after it.
  const hidesPoint = Number(point ?? 0) === 0 && /^-(?!rc\d)/.test(suffix);
  const exact = hidesPoint ? (upstream?.startsWith(`${series}.`) ? upstream : null) : `${series}.${Number(point ?? 0)}`;
  const rank = rankOf(exact ?? series);
  const lastRank = exact ? rank : rank + POINT_RELEASES - 1;
  const kernel = nearestModel(lastRank);
  const candidates = bugsAmong(rank, lastRank + 1);
  const bugs = candidates.filter((bug) => spanAmong(bug, rank, rank + 1) && spanAmong(bug, lastRank, lastRank + 1));
  const possibleBugs = candidates.filter((bug) => !bugs.includes(bug));
  const notes = present([
    seriesNote(series, kernel),
    !exact &&
      `the name hides the point release${possibleBugs.length > 0 ? `, which may have ${possibleBugs.map(({ patch }) => patch.name).join(" or ")}` : ""}`,
    hidesPoint && exact && `it was built from ${exact}`,
    /\.el\d/.test(suffix)
      ? "Red Hat's kernels take much of the block layer from later releases, so try a later --kernel too"
      : suffix !== "" && "what its distribution or build changed is not known",
    ...bugs.map((bug) => backportNote(bug, lastRank)),
  ]);
  return { kernel, name, argument: exact ?? name, bugs, possibleBugs, notes };
}

import { InputError } from "../../../base/errors.js";
import { checkWhole } from "../../../base/quantity.js";
import { configOf } from "../../../engine/config.js";
import { buildSystem, type Parts } from "../../../engine/load-system.js";
import type { LeakOptions } from "../../../input/config/options.js";
import { READ_OPTIONS } from "../../../input/options.js";
import { NO_TRACE } from "../../../input/summary.js";
import { evidenceFor } from "../../../kernels/evidence.js";
import { VERSIONS } from "../../../kernels/versions/index.js";
import { NORMAL_EXIT } from "../../../model/exits.js";
import type { Kernel } from "../../../model/kernel.js";
import { type Finding, findingKey, type Stats, type Sweep, worstFirst } from "../../../results/stats.js";
import { withVerdict } from "../../../results/verdict/run.js";
import type { FindingGroup } from "../../findings/finding-log.js";
import { finished } from "../../findings/reproducer.js";
import { shows } from "../../findings/shrink.js";
import { ShrinkSearch } from "../../findings/shrink-search.js";
import type { Hooks } from "../../replay/feed.js";
import { Replayer } from "../../replay/replayer.js";
import { loadSpace, type Space } from "./space.js";
import { GeneratedSweeper } from "./sweeper.js";

/** For the reproducers of all findings together, in pages replayed. */
const SHRINK_EFFORT_PAGES = 3_000_000;

export function refuseTraceOptions(options: LeakOptions): void {
  const given = [...READ_OPTIONS, "faultRate" as const].find((name) => options[name]);
  if (given === undefined) return;
  const flag = `--${given.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
  throw new InputError(`${flag} needs a trace`, "Give one, or leave the option out.");
}

/** For each setting on a kernel, its choices, plainest first: the default, or what the options gave. */
function choicesOf({ kernels, memories, targets }: Space, { version }: Kernel): Partial<Parts>[][] {
  const { policies, devices } = kernels.find(({ kernel }) => kernel.version === version) ?? kernels[0];
  return [
    targets.flat(),
    memories.map(({ memory, pagemap }) => ({ memory, pagemap })),
    devices.map(({ deviceName, limits, deviceNotes }) => ({ deviceName, limits, deviceNotes })),
    policies.map((onFault) => ({ onFault })),
  ];
}

/** The group on the plainest system that still shows it. */
function withFewestOptions(group: FindingGroup, space: Space): FindingGroup {
  // `untried` has, for each setting, the choices that may be plainer than the system's.
  const start = { system: group.system, untried: choicesOf(space, group.system.kernel) };
  const search = new ShrinkSearch(start, {
    *simplerThan({ system, untried }): Generator<typeof start> {
      for (const [setting, choices] of untried.entries())
        for (const [at, choice] of choices.entries())
          yield { system: buildSystem({ ...system, ...choice }), untried: untried.with(setting, choices.slice(0, at)) };
    },
  });
  const { system } = search.run(({ system }) => shows(group.witness, group.first, system));
  return { ...group, system };
}

/**
 * One bug shows on every exit path that happens to follow it, so those of one kind and site are one finding.
 * But a leak's site is always the fill, and only its exit tells one from another, unless it needs no error at all.
 */
function relatedGroups(groups: readonly FindingGroup[]): FindingGroup[][] {
  const needsNoError = ({ first }: FindingGroup): boolean => first.exit === NORMAL_EXIT;
  const leaksAnyway = groups.some((group) => group.first.kind === "leak" && needsNoError(group));
  const related = new Map<string, FindingGroup[]>();
  for (const group of groups) {
    const { finding } = group;
    const key = findingKey(
      finding.kind === "leak" && !leaksAnyway ? finding : { ...finding, exit: "", first_release: null },
    );
    related.set(key, [...(related.get(key) ?? []), group]);
  }
  const rankOf = (group: FindingGroup): number => group.finding.count + (needsNoError(group) ? 2 ** 40 : 0);
  return [...related.values()].map((members) => members.sort((a, b) => rankOf(b) - rankOf(a)));
}

function findingsOf(groups: readonly FindingGroup[], space: Space): Finding[] {
  const families = relatedGroups(groups);
  const findings = families.map(([group, ...others]): Finding => {
    const members = [group, ...others];
    const exits = [...new Set(members.map(({ first }) => first.exit))];
    const sum = (key: "count" | "pages"): number => members.reduce((total, { finding }) => total + finding[key], 0);
    return {
      ...finished(withFewestOptions(group, space), SHRINK_EFFORT_PAGES / Math.max(3, families.length)),
      count: sum("count"),
      pages: sum("pages"),
      lower_bound: group.finding.lower_bound || others.length > 0,
      kernels: VERSIONS.filter((version) => members.some(({ kernels }) => kernels.has(version))),
      ...(exits.length > 1 && { other_exits: exits.slice(1).sort() }),
    };
  });
  return findings.sort(worstFirst);
}

/** The stats of a replay of nothing. Where a setting had several values, the config lists them or says `various`. */
async function emptyStats(space: Space, sweep: Sweep, { features, knownBugs }: GeneratedSweeper): Promise<Stats> {
  const [{ kernel, release, steps, policies, devices }] = space.kernels;
  const plainest = Object.assign({}, ...choicesOf(space, kernel).map(([first]) => first));
  const system = buildSystem({ ...space.patching, release, steps, seed: space.seed, ...plainest });
  const config = await configOf(system, 0);
  const replayer = new Replayer({ ...system, config, isLayoutAssumed: false, usesMemo: false, onDisk: null });
  const { steps: _steps, disks: _disks, file_events: _events, ...stats } = replayer.stats(structuredClone(NO_TRACE));
  const versions = VERSIONS.filter((version) => space.kernels.some((choice) => choice.kernel.version === version));
  return {
    ...stats,
    config: {
      ...config,
      kernel: versions.join(", "),
      ...evidenceFor(
        space.kernels.map((choice) => choice.kernel),
        features,
      ),
      device_name: devices.length > 1 ? "various" : config.device_name,
      memory: space.memories.length > 1 ? "various" : config.memory,
      on_fault: policies.join(", "),
    },
    ...(knownBugs.length > 0 && { known_bugs: knownBugs }),
    sweep,
  };
}

/** `leaks` with no trace. */
export async function runGeneratedLeaks(options: LeakOptions, hooks: Hooks = {}): Promise<Stats> {
  checkWhole("--budget", options.budget, 0, Number.MAX_SAFE_INTEGER);
  refuseTraceOptions(options);
  const space = await loadSpace(options, hooks.watch);
  const sweeper = new GeneratedSweeper(space, hooks, options.budget);
  const sweep = sweeper.sweep();
  const findings = findingsOf(sweeper.log.findings(), space);
  if (sweeper.patchError && findings.length === 0) throw sweeper.patchError;
  return withVerdict({ ...(await emptyStats(space, sweep, sweeper)), findings });
}

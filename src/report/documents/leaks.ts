import { count, joined, plural, present, tallies } from "../../base/human.js";
import { EVIDENCE } from "../../kernels/evidence.js";
import { KERNELS } from "../../kernels/versions/index.js";
import type { Stats, Sweep } from "../../results/stats.js";
import { leftOutText } from "../../results/wording.js";
import { type Block, labelled, type Page, type Row } from "../document.js";
import { configRows, evidenceText, releaseLines, traceRows } from "./assumptions.js";
import { bootRows, differingBlocks } from "./boot.js";
import { deviceRows } from "./device.js";
import { findingBlocks } from "./findings.js";
import { iosRow, pagesRow, pictureBlocks, type ReportedRun, titleOf } from "./summary.js";

function sweepRows(sweep: Sweep): Row[] {
  const { tried, combinations, space, steps = {} } = sweep;
  const kinds = `${plural(tried.page, "page")}, ${plural(tried.alloc, "allocation")}, ${plural(tried.request, "bio")}`;
  const singles = space
    ? `${plural(sweep.points_tried, "fault point")} tried in ${plural(sweep.shapes, "workload")}`
    : `${count(sweep.points_tried)} of ${plural(sweep.points, "fault point")} tried in ${plural(sweep.shapes, "I/O shape")}`;
  const runs = Object.entries(steps).map(([step, times]) => `${step} ran ${plural(times, "time")}`);
  const rows: Row[] = [
    ...labelled(
      "Sweep",
      present([
        `${singles}: ${kinds}`,
        combinations && `${plural(combinations.tried, "run")} with several faults or another order of completion`,
      ]),
    ),
    ...labelled("Patched", runs.length > 0 ? [runs.join(", ")] : []),
    ["Reached", tallies(Object.entries(sweep.paths_reached)) || "no error path"],
  ];
  if (sweep.paths_not_reached.length > 0)
    rows.push(["Untested", { text: `not reached: ${sweep.paths_not_reached.join(", ")}`, tone: "warn" }]);
  if (!sweep.complete) rows.push(["Left out", { text: leftOutText(sweep), tone: "warn" }]);
  return rows;
}

function kernelRows(config: Stats["config"], space: NonNullable<Sweep["space"]>): Row[] {
  if (config.kernel_evidence === "boot") return configRows(config).filter(([label]) => label === "Kernel");
  const hasReferenceRuns = (version: string): boolean =>
    KERNELS.some((kernel) => kernel.version === version && kernel.recorded.length > 0);
  const checked = space.kernels.filter(hasReferenceRuns);
  const others = space.kernels.filter((version) => !hasReferenceRuns(version));
  const checkedEvidence =
    checked.length > 1
      ? "checked against reference runs, as far as the table in docs/model.md shows"
      : evidenceText({ ...config, kernel_evidence: "recordings" });
  return labelled(
    "Kernels",
    present([
      checked.length > 0 && `${checked.join(", ")}: ${checkedEvidence}`,
      others.length > 0 && `${others.join(", ")}: ${EVIDENCE.source}`,
      ...releaseLines(config),
      joined([
        config.patches.length > 0 && `patched with ${config.patches.join(", ")}`,
        space.on_fault.length > 0 && `--on-fault ${space.on_fault.join(" and ")}`,
      ]),
    ]),
  );
}

/** The settings that a sweep with no trace covered. */
function spaceRows(config: Stats["config"], space: NonNullable<Sweep["space"]>): Row[] {
  const kinds = config.kernel_evidence === "boot" ? "kinds of disk" : "disks and stacks";
  return [
    ...kernelRows(config, space),
    ...(space.devices.length === 1
      ? deviceRows(config)
      : labelled("Devices", [`${space.devices.length} ${kinds}, which the JSON lists`])),
    ["Memory", space.memory.join(", ") || "none"],
    [
      "Workloads",
      `generated from seed ${config.seed}: ${
        joined(
          [space.apis, space.ops, space.targets].map((names) => names.join(", ")),
          "; ",
        ) || "none"
      }`,
    ],
  ];
}

export function leakPage(run: ReportedRun): Page {
  const { stats, fileNames } = run;
  const { config, sweep } = stats;
  const swept = sweep ? sweepRows(sweep) : [];
  const facts = sweep?.space
    ? [[...bootRows(stats), ...spaceRows(config, sweep.space)], swept]
    : [
        [...bootRows(stats), ...configRows(config), ...traceRows(stats)],
        [iosRow(stats), pagesRow(stats), ...swept],
      ];
  return {
    title: titleOf("leaks", fileNames),
    blocks: [
      ...facts.map((rows): Block => ({ kind: "facts", rows })),
      ...findingBlocks(stats.findings, fileNames),
      ...differingBlocks(stats.boot),
      ...(run.worstIos ? [{ kind: "heading", text: "The replay" } as const, ...pictureBlocks(run).flat()] : []),
    ],
  };
}

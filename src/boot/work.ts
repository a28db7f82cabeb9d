import { POINT_CLASSES, type PointClass, tryWithinBudget } from "../analysis/sweep/faults.js";
import { type BaselineRun, Prober } from "../analysis/sweep/prober.js";
import { digest } from "../base/digest.js";
import type { BuiltSystem } from "../engine/load-system.js";
import type { LeakOptions } from "../input/config/options.js";
import { NO_TRACE, type TraceSummary } from "../input/summary.js";
import type { Sweep } from "../results/stats.js";
import { apiTraits } from "../workload/apis.js";
import { assumed } from "../workload/notes.js";
import { type GuestFaults, guestFaultsIn, withFaults } from "./faults.js";
import { GeneratedCases } from "./generated-cases.js";
import type { GuestRunner } from "./guest-runner.js";
import { testCaseKey } from "./simpler.js";
import type { TestCase } from "./test-case.js";
import type { TraceCases } from "./trace-cases.js";

/** In runs with a fault, for the sweep of a trace. */
const DEFAULT_BUDGET = 3000;

/** What each kernel is given. */
export interface Work {
  /** Those whose figures are the stats. */
  counted: TestCase[];
  /** Those that only look for findings. */
  faulty: TestCase[];
  summary: TraceSummary;
  /** The settings that the stats show, beside the kernel's and the disk's own. */
  shown: Partial<BuiltSystem>;
  /** What only the planner knows of a sweep. */
  sweep?: Pick<Sweep, "shapes" | "left_out" | "space">;
}

export async function generatedWork(runner: GuestRunner, options: LeakOptions, sweeps: boolean): Promise<Work> {
  const generated = new GeneratedCases(runner, options.memory, sweeps);
  const { testCases, needed } = generated.plan(options.budget);
  const disks = [...runner.models.keys()];
  const space = {
    kernels: [runner.first.release],
    on_fault: [],
    devices: [...new Set(disks.map(({ name }) => name))],
    memory: generated.memories.map(({ memory }) => memory),
    apis: generated.apis,
    ops: ["read", "write"],
    targets: [...new Set(disks.map(({ fileSystem }) => fileSystem ?? "raw-device"))],
  };
  const left_out = {
    points: 0,
    shapes: Math.max(0, needed - testCases.length),
    ios_past_shape_limit: 0,
    first_line: null,
  };
  const fingerprint = (await digest(testCases.map(testCaseKey))).slice(0, 8);
  return {
    counted: testCases,
    faulty: [],
    summary: { ...structuredClone(NO_TRACE), fingerprint },
    shown: {
      memory: generated.memories.length > 1 ? "various" : generated.memories[0].memory,
      ...(disks.length > 1 && { deviceName: "various", files: null }),
    },
    ...(sweeps && { sweep: { shapes: testCases.length, left_out, space } }),
  };
}

/** Each shape gets the faults at its ends and edges before any gets the rest. */
function traceFaults(
  runner: GuestRunner,
  { shapes, iosPastShapeLimit }: TraceCases,
  budget = DEFAULT_BUDGET,
): Pick<Work, "faulty" | "sweep"> {
  const failsAllocations = runner.supports(["failslab"]);
  const ios = shapes.flatMap(([testCase, workload]) => {
    const model = runner.models.get(testCase.disk);
    if (!model) return [];
    const baseline = new Prober({ ...model, ...testCase.memory, files: testCase.files }).preview(workload);
    return [{ testCase, baseline, cost: 1 }];
  });
  const faultsIn = (pointClass: PointClass, { baseline }: { baseline: BaselineRun }): GuestFaults[] =>
    guestFaultsIn(pointClass, baseline).filter(({ faults }) => failsAllocations || !faults.alloc);
  const faulty: TestCase[] = [];
  const unfinished = tryWithinBudget(ios, budget, faultsIn, ({ testCase, baseline }, faults) => {
    faulty.push(withFaults(testCase, baseline, faults));
  });
  let points = -faulty.length;
  for (const pointClass of POINT_CLASSES) for (const io of ios) points += faultsIn(pointClass, io).length;
  const left_out = {
    points,
    shapes: unfinished.size,
    ios_past_shape_limit: iosPastShapeLimit,
    first_line: ios.find((io) => unfinished.has(io))?.testCase.rows[0].line ?? null,
  };
  return { faulty, sweep: { shapes: shapes.length, left_out } };
}

export function traceWork(runner: GuestRunner, trace: TraceCases, sweeps: boolean, budget?: number): Work {
  const { memory, pagemap, namedMemory, files, areListed, fileSystem, filesNotModelled } = trace.system;
  if (trace.testCases.some(({ rows }) => rows.some(({ api, op }) => apiTraits(api).pages === "pipe" && op === "read")))
    runner.note({ what: "the pipe's own pages in a splice read", needs: "an interface that shows them" });
  const deviceNotes = [assumed("device-source", "as the guest's sysfs shows it")];
  return {
    counted: trace.testCases,
    faulty: [],
    summary: trace.summary,
    shown: { memory, pagemap, namedMemory, files, areListed, fileSystem, filesNotModelled, deviceNotes },
    ...(sweeps && traceFaults(runner, trace, budget)),
  };
}

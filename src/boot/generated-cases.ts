import { BUFFER_KINDS, HUGE_BUFFER_KINDS } from "../analysis/sweep/generated/buffers.js";
import { BUFFERS_ADDRESS, sweptFile } from "../analysis/sweep/generated/settings.js";
import { workloadOf } from "../analysis/sweep/generated/workloads.js";
import { type BaselineRun, Prober, type Route } from "../analysis/sweep/prober.js";
import { keysOf } from "../base/choice.js";
import { Random } from "../base/random.js";
import type { BuiltSystem } from "../engine/load-system.js";
import { BASE_STEPS } from "../model/steps.js";
import { APIS, type Api, apiTraits } from "../workload/apis.js";
import { ISSUED_FLAGS } from "../workload/flags.js";
import { type GuestFaults, guestFaultsIn, withFaults } from "./faults.js";
import { type CaseParams, type FaultSite, goalsOf, largeGoalsOf } from "./goals.js";
import type { GuestRunner } from "./guest-runner.js";
import type { Feature } from "./host/features.js";
import { HUGETLB, type Memory, memoryNamed, type TestCase } from "./test-case.js";

/** How many workloads each cell of the grid gets. The model runs them all, and the kernel those that do something new. */
const ROUNDS = 3;

const MEMORIES: Readonly<Record<string, Feature[]>> = {
  scattered: [],
  contiguous: ["thp"],
  "runs:3": ["thp"],
  thp: ["thp"],
  [HUGETLB]: ["hugetlb"],
  "folios:64k": ["folios"],
};

/** Generates the workloads of the sweep with no trace for a guest's disks, and keeps those that reach something new. */
export class GeneratedCases {
  readonly apis: Api[];
  readonly memories: Memory[];
  private readonly random: Random;
  private readonly files = sweptFile();
  private readonly covered = new Set<string>();
  private readonly chosen: TestCase[] = [];
  private readonly spare: TestCase[] = [];
  private readonly failsAllocations: boolean;

  constructor(
    private readonly runner: GuestRunner,
    memory: string | undefined,
    wantsAllocations: boolean,
  ) {
    const { seed } = runner.kernel;
    this.random = new Random(seed);
    this.apis = APIS.filter((api) => {
      const { queue } = apiTraits(api);
      return queue === null || runner.supports([queue]);
    });
    // A kernel from before such folios has no path for them to miss.
    const names = Object.keys(MEMORIES).filter((name) =>
      name.startsWith("folios")
        ? runner.first.features.has("folios")
        : memory !== undefined || runner.supports(MEMORIES[name]),
    );
    this.memories = (memory === undefined ? names : [memory]).map((name) => memoryNamed(name, seed));
    this.failsAllocations = wantsAllocations && runner.supports(["failslab"]);
  }

  /** `needed` is how many it takes to reach all that the model did. A larger budget is filled with the others. */
  plan(budget?: number): { testCases: TestCase[]; needed: number } {
    const { random, chosen, spare, memories } = this;
    const calls = [...this.runner.models.keys()].flatMap((disk) =>
      this.apis.flatMap((api) => (["read", "write"] as const).map((op) => ({ disk, api, op }))),
    );
    const grid = calls.flatMap((call) => keysOf(BUFFER_KINDS).map((buffers) => ({ ...call, buffers })));
    for (let round = 0; round < ROUNDS || chosen.length + spare.length < (budget ?? 0); round++)
      for (const cell of this.shuffled(grid)) this.consider({ ...cell, memory: random.pick(memories) }, budget);
    for (const buffers of keysOf(HUGE_BUFFER_KINDS))
      for (const memory of memories)
        this.consider(
          { ...random.pick(calls.filter(({ api }) => apiTraits(api).pages !== "pipe")), buffers, memory },
          budget,
        );
    const testCases = [...chosen, ...spare].slice(0, budget ?? chosen.length);
    const pagesOf = ({ rows }: TestCase): number => rows.reduce((sum, row) => sum + row.pageCount(), 0);
    // Small ones first, so that a finding is first seen in a small I/O.
    return { testCases: testCases.sort((a, b) => pagesOf(a) - pagesOf(b)), needed: chosen.length };
  }

  private shuffled<Item>(items: readonly Item[]): Item[] {
    const ranked = items.map((item): [number, Item] => [this.random.fraction(), item]);
    return ranked.sort((a, b) => a[0] - b[0]).map(([, item]) => item);
  }

  private consider(params: CaseParams, budget = 0): void {
    const { disk, memory } = params;
    const { random } = this;
    const files = disk.fileSystem && this.files;
    const model = this.runner.models.get(disk) as BuiltSystem;
    const system: BuiltSystem = { ...model, ...memory, files, steps: BASE_STEPS, onFault: "partial" };
    const seeds = { buffersSeed: random.below(2 ** 31), placeSeed: random.below(2 ** 31) };
    const workload = workloadOf({ ...params, ...seeds, memory: { address: BUFFERS_ADDRESS } }, system);
    // No system call asks for a flush before a write.
    workload.call.flags &= ISSUED_FLAGS;
    const prober = new Prober(system);
    const baseline = prober.preview(workload);
    const testCase: TestCase = { rows: [...workload.rows], disk, memory, files, badAccess: "unmapped" };
    const offer = (candidate: TestCase, site: FaultSite, route: Route): void => {
      const fault = { site, badAccess: candidate.badAccess };
      const goals = (baseline.cost > 1 ? largeGoalsOf : goalsOf)(params, fault, route, workload.rows.length);
      const fresh = goals.map((goal) => JSON.stringify(goal)).filter((goal) => !this.covered.has(goal));
      for (const goal of fresh) this.covered.add(goal);
      if (fresh.length > 0) this.chosen.push(candidate);
      else if (this.spare.length < budget) this.spare.push(candidate);
    };
    offer(testCase, { kind: "none", flags: workload.call.flags }, baseline.route);
    const all = [...guestFaultsIn("ends", baseline), ...guestFaultsIn("edges", baseline)];
    for (const guestFaults of all.filter((each) => this.canInject(each, testCase, baseline))) {
      const faults =
        guestFaults.badAccess === "read-only" && params.op === "write" ? baseline.faults : guestFaults.faults;
      offer(withFaults(testCase, baseline, guestFaults), guestFaults.site, prober.preview(workload, faults).route);
    }
  }

  private canInject(
    { faults }: GuestFaults,
    { disk, rows }: TestCase,
    { workload: { call }, cost }: BaselineRun,
  ): boolean {
    if (faults.alloc) return this.failsAllocations;
    const isNear = rows.every((row) => !row.movesData || Math.abs(row.offsetBytes - call.offsetBytes) <= 2 ** 18);
    return faults.pieces.length === 0 || (disk.badAreaBytes !== null && isNear && cost < 2.5);
  }
}

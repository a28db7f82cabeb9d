import { keysOf } from "../../base/choice.js";
import { Random } from "../../base/random.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import type { Ability } from "../../engine/qemu/abilities.js";
import { BASE_STEPS } from "../../model/steps.js";
import { APIS, type Api } from "../../workload/call.js";
import { REQ_FUA } from "../../workload/flags.js";
import { BUFFER_KINDS, GIANT_KINDS } from "../own-sweep/buffers.js";
import { sceneOf } from "../own-sweep/scenes.js";
import { BUFFERS_ADDRESS, ownFile } from "../own-sweep/settings.js";
import { Prober, type Study } from "../sweep/prober.js";
import type { Bench } from "./bench.js";
import { edgeFaults, type RealFaults, struck } from "./faults.js";
import { type Draw, goalsOf, largeGoalsOf } from "./goals.js";
import { HUGETLB, type Memory, memoryNamed, type Trial } from "./trial.js";

/** How often the grid is drawn. The model tries them all, and the kernel gets those that do something new. */
const ROUNDS = 3;

const MEMORIES: Readonly<Record<string, Ability[]>> = {
  scattered: [],
  contiguous: ["thp"],
  "runs:3": ["thp"],
  thp: ["thp"],
  [HUGETLB]: ["hugetlb"],
  "folios:64k": ["folios"],
};

const API_NEEDS: Partial<Record<Api, Ability[]>> = { aio: ["aio"], uring: ["uring"], "uring-fixed": ["uring"] };

/** Draws the workloads of the model's own sweep for a guest's disks, and keeps those that reach something new. */
export class OwnTrials {
  readonly apis: Api[];
  readonly memories: Memory[];
  private readonly random: Random;
  private readonly files = ownFile();
  private readonly covered = new Set<string>();
  private readonly chosen: Trial[] = [];
  private readonly spare: Trial[] = [];
  private readonly failsAllocations: boolean;

  constructor(
    private readonly bench: Bench,
    memory: string | undefined,
    wantsAllocations: boolean,
  ) {
    const { seed } = bench.kernel;
    this.random = new Random(seed);
    this.apis = APIS.filter((api) => bench.allows(API_NEEDS[api] ?? []));
    // A kernel from before such folios has no path for them to miss.
    const names = Object.keys(MEMORIES).filter((name) =>
      name.startsWith("folios")
        ? bench.first.abilities.has("folios")
        : memory !== undefined || bench.allows(MEMORIES[name]),
    );
    this.memories = (memory === undefined ? names : [memory]).map((name) => memoryNamed(name, seed));
    this.failsAllocations = wantsAllocations && bench.allows(["failslab"]);
  }

  /** `needed` is how many it takes to reach all that the model did. A larger budget is filled with the others. */
  plan(budget?: number): { trials: Trial[]; needed: number } {
    const { random, chosen, spare, memories } = this;
    const calls = [...this.bench.models.keys()].flatMap((disk) =>
      this.apis.flatMap((api) => (["read", "write"] as const).map((op) => ({ disk, api, op }))),
    );
    const grid = calls.flatMap((call) => keysOf(BUFFER_KINDS).map((buffers) => ({ ...call, buffers })));
    for (let round = 0; round < ROUNDS || chosen.length + spare.length < (budget ?? 0); round++)
      for (const cell of this.shuffled(grid)) this.consider({ ...cell, memory: random.pick(memories) }, budget);
    for (const buffers of keysOf(GIANT_KINDS))
      for (const memory of memories)
        this.consider({ ...random.pick(calls.filter(({ api }) => api !== "splice")), buffers, memory }, budget);
    const trials = [...chosen, ...spare].slice(0, budget ?? chosen.length);
    const pagesOf = ({ rows }: Trial): number => rows.reduce((sum, row) => sum + row.pageCount(), 0);
    // Small ones first, so that a finding is first seen in a small I/O.
    return { trials: trials.sort((a, b) => pagesOf(a) - pagesOf(b)), needed: chosen.length };
  }

  private shuffled<Item>(items: readonly Item[]): Item[] {
    const ranked = items.map((item): [number, Item] => [this.random.fraction(), item]);
    return ranked.sort((a, b) => a[0] - b[0]).map(([, item]) => item);
  }

  private consider(draw: Draw, budget = 0): void {
    const { disk, memory } = draw;
    const { random } = this;
    const files = disk.fileSystem && this.files;
    const model = this.bench.models.get(disk) as BuiltSystem;
    const system: BuiltSystem = { ...model, ...memory, files, steps: BASE_STEPS, onFault: "partial" };
    const seeds = { buffersSeed: random.below(2 ** 31), placeSeed: random.below(2 ** 31) };
    const scene = sceneOf({ ...draw, ...seeds, memory: { address: BUFFERS_ADDRESS } }, system);
    // No system call asks for a flush before a write.
    scene.call.flags &= REQ_FUA;
    const prober = new Prober(system, new Map(), false);
    const study = prober.study(scene, null);
    const trial: Trial = { rows: [...scene.rows], disk, memory, files, badAccess: "unmapped" };
    const offer = (candidate: Trial, sort: string, route: string): void => {
      const goals = (study.cost > 1 ? largeGoalsOf : goalsOf)(draw, sort, route, scene.rows.length);
      const fresh = goals.filter((goal) => !this.covered.has(goal));
      for (const goal of fresh) this.covered.add(goal);
      if (fresh.length > 0) this.chosen.push(candidate);
      else if (this.spare.length < budget) this.spare.push(candidate);
    };
    offer(trial, `no fault ${scene.call.flags}`, study.route);
    for (const real of edgeFaults(study).filter((each) => this.canStrike(each, trial, study))) {
      const faults = real.badAccess === "read-only" && draw.op === "write" ? study.faults : real.faults;
      offer(struck(trial, study, real), real.sort, prober.study(scene, null, faults).route);
    }
  }

  private canStrike({ faults }: RealFaults, { disk, rows }: Trial, { scene: { call }, cost }: Study): boolean {
    if (faults.alloc) return this.failsAllocations;
    const isNear = rows.every((row) => !row.movesData || Math.abs(row.offsetBytes - call.offsetBytes) <= 2 ** 18);
    return faults.pieces.length === 0 || (disk.wornAtBytes !== null && isNear && cost < 2.5);
  }
}

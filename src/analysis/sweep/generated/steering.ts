import type { Random } from "../../../base/random.js";
import { drawParams, variedParams, type WorkloadParams } from "./params.js";
import type { Space } from "./space.js";

const RECIPES_PER_GOAL = 64;
const FRESH_SHARE = 0.25;

/**
 * Chooses the workloads after the grid. Each error path and patched step gets an equal turn, however rarely it is
 * reached, by varying a workload that reached it. The rest are drawn afresh, for what nothing has reached.
 */
export class Steering {
  private readonly goals = new Map<string, WorkloadParams[]>();
  private turn = 0;

  constructor(
    private readonly space: Space,
    private readonly random: Random,
  ) {}

  note(params: WorkloadParams, goalsReached: Iterable<string>): void {
    for (const goal of goalsReached) {
      const recipes = this.goals.get(goal) ?? [];
      this.goals.set(goal, recipes);
      recipes[recipes.length < RECIPES_PER_GOAL ? recipes.length : this.random.below(RECIPES_PER_GOAL)] = params;
    }
  }

  next(): WorkloadParams {
    const { space, random, goals } = this;
    if (goals.size === 0 || random.fraction() < FRESH_SHARE) return drawParams(space, random, {});
    return variedParams(space, random, random.pick([...goals.values()][this.turn++ % goals.size]));
  }
}

import { InputError } from "../../base/errors.js";
import { count } from "../../base/human.js";
import { PAGE_BYTES, roundDown, roundUp, SECTOR_BYTES } from "../../base/units.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import { withLimits } from "../../input/config/device-stack.js";
import { layersOf } from "../../model/devices/stack-map.js";
import { syntheticLayout } from "../../model/mm/layout.js";
import { type Limits, QueueLimits } from "../../model/queue/limits.js";
import type { System } from "../../model/system.js";
import { batchOf, type Call, OWN_BUFFER } from "../../workload/call.js";
import { MAX_IO_BYTES } from "../../workload/limits.js";

/** What some I/Os come to. */
interface Cost {
  ios: number;
  failed: number;
  requests: number;
  segments: number;
}

/** A change that was replayed. */
export interface Alternative {
  change: string;
  helps: boolean;
  before: Cost;
  after: Cost;
}

/** An I/O in its batch, among the batches around it. */
export interface IoContext {
  batch: Call[];
  row: number;
  /** Consecutive batches, `batch` among them. */
  neighbourhood: Call[][];
  /** Rows that register the buffers in use. */
  prelude: Call[];
}

type Trial = [change: string, system: System, batches: Call[][]];

function costOf(system: System, batches: readonly Call[][], prelude: readonly Call[]): Cost {
  const engine = new ModelEngine(system);
  const cost = { ios: 0, failed: 0, requests: 0, segments: 0 };
  for (const batch of [...prelude.map((call) => [call]), ...batches]) {
    const { ios, requests } = engine.run(batchOf(batch));
    cost.ios += ios.used;
    cost.failed += ios.inUse().filter(({ result }) => result < 0).length;
    cost.requests += requests.used;
    for (const { segments } of requests.inUse()) cost.segments += segments;
  }
  return cost;
}

export function aligned(call: Call, blockBytes: number): Call {
  if (!call.movesData) return call;
  const buffers = call
    .buffers()
    .map(([address, lengthBytes]): [number, number] => [
      address === OWN_BUFFER ? address : roundDown(address, PAGE_BYTES),
      roundUp(lengthBytes, blockBytes),
    ]);
  const changed = call.withBuffers(buffers).copy({ offsetBytes: roundDown(call.offsetBytes, blockBytes) });
  return changed.lengthBytes <= MAX_IO_BYTES ? changed : call;
}

function* limitTrials(system: System, batch: Call[], causes: readonly string[]): Generator<Trial> {
  const { device } = system.limits;
  const layers = layersOf(system.limits).map((layer) => layer.device);
  const most = (key: "max_sectors" | "max_segments"): number => Math.max(...layers.map((layer) => layer[key]));
  const ios = batch.filter((call) => call.movesData);
  const sum = (measure: (call: Call) => number): number => ios.reduce((total, call) => total + measure(call), 0);
  const roomy: Partial<Limits> = {
    max_sectors: Math.max(most("max_sectors"), Math.ceil(sum((call) => call.lengthBytes) / SECTOR_BYTES)),
    max_segments: Math.max(
      most("max_segments"),
      Math.min(
        65535,
        sum((call) => call.pageCount()),
      ),
    ),
  };
  const lifts: Record<string, Partial<Limits>> = {
    max_sectors: { max_sectors: roomy.max_sectors },
    max_segments: { max_segments: roomy.max_segments },
    virt_boundary: { virt_boundary_mask: 0 },
    chunk: { chunk_sectors: 0 },
    nomerges: { nomerges: 0 },
    not_newest: { scheduler: "mq-deadline" },
  };
  const changes = causes.flatMap((cause) => lifts[cause] ?? []);
  // Lifting one of the two size limits often only uncovers the other.
  if (causes.some((cause) => cause.startsWith("max_"))) changes.push(roomy);
  const trials = new Map<string, Partial<Limits>>();
  for (const change of changes) {
    const differing = Object.entries(change).filter(([key, value]) =>
      layers.some((layer) => layer[key as keyof Limits] !== value),
    );
    if (differing.length > 0) trials.set(differing.map(([key, value]) => `--limit ${key}=${value}`).join(" "), change);
  }
  for (const [options, change] of trials)
    yield [`a device with ${options}`, { ...system, limits: new QueueLimits(withLimits(device, change)) }, [batch]];
}

function* batchTrials(system: System, { batch, row }: IoContext, causes: readonly string[]): Generator<Trial> {
  const call = batch[row];
  const straight = batch.map((each) => aligned(each, system.limits.logicalBlockBytes));
  const shape = (calls: Call[]): string => calls.map((each) => `${each.offsetBytes} ${each.buffers()}`).join();
  if (shape(straight) !== shape(batch))
    yield ["alignment: buffers on a page edge, offsets and lengths in whole blocks", system, [straight]];
  if (call.iovCount > 1)
    yield [
      "one page-aligned buffer in place of the iovecs",
      system,
      [batch.with(row, call.withBuffers([[OWN_BUFFER, call.lengthBytes]]))],
    ];
  const huge = syntheticLayout("thp", 0);
  yield ["huge pages (--memory thp)", { ...system, namedMemory: huge, ownMemory: huge }, [batch]];
  yield* limitTrials(system, batch, causes);
}

/** Replays what might help the I/O, and sets each outcome beside what happened. */
export function alternativesFor(system: System, context: IoContext, causes: readonly string[]): Alternative[] {
  const { batch, neighbourhood, prelude } = context;
  const judge = (asIs: Call[][], trials: Iterable<Trial>): Alternative[] => {
    const before = costOf(system, asIs, prelude);
    return [...trials].flatMap(([change, changedSystem, batches]) => {
      try {
        const after = costOf(changedSystem, batches, prelude);
        const gain =
          before.failed - after.failed || before.requests - after.requests || before.segments - after.segments;
        return { change, helps: gain > 0, before, after };
      } catch (error) {
        // A changed I/O may pass a limit of the model.
        if (error instanceof InputError) return [];
        throw error;
      }
    });
  };
  const together = neighbourhood
    .flat()
    .filter((call) => call.movesData)
    .map((call) => call.copy({ api: call.api === "sync" ? "aio" : call.api }));
  const sorted = together.toSorted((a, b) => a.device - b.device || a.offsetBytes - b.offsetBytes);
  const batching: Trial[] = [];
  if (neighbourhood.length > 1)
    batching.push([`batching: these ${count(together.length)} nearby I/Os in one io_submit`, system, [together]]);
  if (sorted.some((call, at) => call !== together[at]))
    batching.push([`batching: ${count(together.length)} I/Os in one io_submit, sorted by offset`, system, [sorted]]);
  return [...judge([batch], batchTrials(system, context, causes)), ...judge(neighbourhood, batching)];
}

import { InputError } from "../../base/errors.js";
import { CAPTURED } from "../../input/config/captured.js";
import { limitText } from "../../input/config/device-keys.js";
import type { Options } from "../../input/config/options.js";
import type { Limits } from "../../model/queue/limits.js";
import type { Differences, Stats } from "../../results/stats.js";
import { differencesIn, disagrees } from "../../results/verdict/evidence.js";

/** A candidate is replayed up to this many I/Os past the first difference. */
const IOS_PAST_DIFFERENCE = 2000;
/** The limit for all candidates together. */
const MAX_IOS = 1000000;
/** A candidate that leaves less than this share of the differences is reported as the closest. */
const CLOSE_SHARE = 0.5;

type Change = Pick<Options, "device" | "kernel" | "memory" | "batch" | "batchWindow"> & {
  limits?: Partial<Record<keyof Limits, string>>;
};

/** Candidates for an EINVAL that only the real kernel gave, likeliest first. */
const STRICTER: readonly Change[] = [
  { limits: { dma_alignment: "511" } },
  { limits: { logical_block_size: "4096" } },
  { limits: { logical_block_size: "4096", dma_alignment: "511" } },
  { kernel: "5.15" },
  { limits: { dma_alignment: "4095" } },
  { kernel: "5.15", limits: { logical_block_size: "4096" } },
];
/** Candidates for an error that only the model gives, likeliest first. */
const LOOSER: readonly Change[] = [
  { limits: { dma_alignment: "3" } },
  { limits: { logical_block_size: "512" } },
  { kernel: "6.12" },
  { kernel: "6.18" },
  { limits: { dma_alignment: "0" } },
  { limits: { virt_boundary_mask: "0" } },
  { limits: { capacity_sectors: "none" } },
  { kernel: "6.18", limits: { dma_alignment: "3" } },
];
/** Candidates for different splits or merges on a disk whose limits are known. */
const REQUEST_CHANGES: readonly Change[] = [
  { memory: "contiguous" },
  { memory: "thp" },
  { limits: { scheduler: "mq-deadline" } },
  { kernel: "5.15" },
];

const OWN_BATCHES: Change = { batch: undefined, batchWindow: undefined };

function candidatesFor({ trace, mismatches }: Stats, { device, batch, batchWindow }: Options): readonly Change[] {
  const fitted = { device: CAPTURED };
  const ofCapture = device === undefined ? [fitted, ...REQUEST_CHANGES] : [...REQUEST_CHANGES, fitted];
  if (trace.stage !== null) return (batch ?? batchWindow) === undefined ? ofCapture : [OWN_BATCHES, ...ofCapture];
  if (mismatches?.real === "EINVAL") return STRICTER;
  return mismatches && /^\d+$/.test(mismatches.real) ? LOOSER : [];
}

/** Whether the change differs from the current settings, and overrides no kernel or memory that the user or the trace gave. */
function isWorthTrying({ limits = {}, device, kernel, memory }: Change, { config }: Stats, options: Options): boolean {
  if (kernel && (kernel === config.kernel || options.kernel || config.recorded?.includes("kernel"))) return false;
  if (memory && (config.memory !== "scattered" || options.memory)) return false;
  const isInForce = ([key, value]: [string, string]): boolean =>
    limitText(config.device, key as keyof Limits) === value;
  return device !== config.device_name && !Object.entries(limits).some(isInForce);
}

function optionText(change: Change): string {
  if (change === OWN_BATCHES) return "the capture's own batches";
  const { limits = {}, ...options } = change;
  return [
    ...Object.entries(options).map(([name, value]) => `--${name} ${value}`),
    ...Object.entries(limits).map(([key, value]) => `--limit ${key}=${value}`),
  ].join(" ");
}

function firstDifference({ mismatches, request_mismatches }: Differences): number[] {
  return [mismatches?.first_io ?? [], request_mismatches?.first_io ?? []].flat();
}

const differingIn = ({ mismatches, request_mismatches }: Differences): number =>
  (mismatches?.total ?? 0) + (request_mismatches?.total ?? 0);

/** For a run that disagrees with its trace: replays the start again with each option that might remove the difference. */
export async function remedyFor(
  stats: Stats,
  options: Options,
  replay: (options: Options) => Promise<Stats>,
): Promise<Pick<Stats, "remedy">> {
  // A patch may keep state or print, so it sees each batch once.
  if (!disagrees(stats) || stats.config.patches.length > 0) return {};
  const firstIo = Math.min(stats.ios.total, ...firstDifference(differencesIn(stats)));
  const ios = Math.min(stats.ios.total, firstIo + IOS_PAST_DIFFERENCE);
  const head = ios < stats.ios.total ? ios : options.head;
  const tried: string[] = [];
  let closest: { option: string; differing: number } | undefined;
  for (const change of candidatesFor(stats, options)) {
    const option = optionText(change);
    if (!isWorthTrying(change, stats, options) || (tried.length + 1) * ios > MAX_IOS) continue;
    try {
      const limits = { ...options.limits, ...change.limits };
      const after = await replay({ ...options, ...change, limits, head, onWarning: undefined });
      tried.push(option);
      if (!disagrees(after) && (head === options.head || !firstDifference(after).includes(firstIo)))
        return { remedy: { option, tried, ios, ...(after.evidence && { evidence: after.evidence }) } };
      const differing = differingIn(after);
      if (
        differing > 0 &&
        differing < (closest?.differing ?? (CLOSE_SHARE * differingIn(stats) * ios) / stats.ios.total)
      )
        closest = { option, differing };
    } catch (error) {
      // Skip a device that this kernel does not support.
      if (!(error instanceof InputError)) throw error;
    }
  }
  return tried.length > 0 ? { remedy: { option: null, tried, ios, ...(closest && { closest }) } } : {};
}

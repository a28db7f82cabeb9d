import * as z from "zod";
import { keysOf } from "../base/choice.js";
import { FINDING_KINDS } from "../check/finding.js";
import { amount, counts, extra, notesSchema, timeSpanSchema, traceSummarySchema } from "../input/summary-schema.js";
import { NORMAL_EXIT } from "../model/exits.js";
import { type Device, SCHEDULERS, WRITE_CACHES } from "../model/queue/limits.js";
import { STATS_FORMAT, STATS_VERSION, STATUSES } from "./stats.js";

// Keys are listed in the order in which they are written. Only the core keys are required: the rest have defaults.
const histogram = z.record(z.string().regex(/^\d+$/), amount);
const name = z.string().nullable().default(null);
const names = z.array(z.string());

const limits = z.object({
  logical_block_size: amount,
  physical_block_size: amount,
  dma_alignment: amount,
  max_sectors: amount,
  max_segments: amount,
  max_segment_size: amount,
  seg_boundary_mask: amount,
  virt_boundary_mask: amount,
  chunk_sectors: amount,
  zone_append_max_bytes: amount,
  nomerges: amount,
  scheduler: z.enum(SCHEDULERS),
  capacity_sectors: amount.nullable(),
  bad_sectors: z.array(z.tuple([amount, amount])),
  nr_requests: amount.optional(),
  write_cache: z.enum(WRITE_CACHES).optional(),
  fua: amount.optional(),
  name: z.string().optional(),
});

const device: z.ZodType<Device, Device> = limits.extend({
  get stack() {
    const parts = z.array(z.object({ disk: amount, start_sector: amount, sectors: amount }));
    return z.object({ kind: z.string(), chunk_sectors: amount.optional(), parts, disks: z.array(device) }).optional();
  },
});

const foundBy = z.enum(["replay", "sweep", "boot"]);

/** Save `trace` as repro.csv, and each of `files`; then run `command`. */
const reproducer = z.object({
  trace: z.string(),
  files: z.record(z.string(), z.string()),
  command: z.string(),
  /** From a booted kernel: the same as a program, and the command that writes it. */
  c_command: z.string().optional(),
  c_source: z.string().optional(),
});

/** The figures that show whether a finding has grown. */
const findingSize = z.object({
  count: amount,
  pages: amount,
  stranded_bytes: amount.optional(),
  found_by: foundBy.optional(),
  kernels: names.optional(),
  other_exits: names.optional(),
});

const finding = z.object({
  kind: z.enum(keysOf(FINDING_KINDS)),
  /** For a leak, where the pages were taken. For a bad release, where they were released. */
  site: z.string(),
  /** The exit path that the pages went down, or `completion`. */
  exit: z.string().default(NORMAL_EXIT),
  /** For an over-release, the release before the one at `site`. */
  first_release: name,
  detail: z.string().default(""),
  found_by: foundBy.default("replay"),
  /** I/Os that showed it or, in the sweep, fault points. */
  count: amount,
  /** References and pins concerned. */
  pages: amount,
  distinct_pages: extra,
  stranded_bytes: extra,
  /** Whether the two figures above stopped at their cap. */
  lower_bound: z.boolean().default(false),
  /** Which of the trace's files `first_line` is in, from 0. */
  first_file: extra,
  first_line: amount,
  /** The smallest trace found to show it. */
  reproducer: reproducer.nullable(),
  /** From a booted kernel: whether it reproduced, the options with which the model does the same, and the console's lines. */
  confirmed: z.boolean().optional(),
  behaves_like: z.string().optional(),
  console: names.optional(),
  /** What the kernel calls `site` and `first_release`, where it has another name for them. */
  names: z.record(z.string(), z.string()).optional(),
  /** In a sweep with no trace: the versions that showed it. */
  kernels: z.array(z.string()).optional(),
  /** In a sweep with no trace: the other exit paths that showed it. */
  other_exits: z.array(z.string()).optional(),
  /** For a known finding that has grown: its figures in the baseline or the base. */
  grew_from: findingSize.optional(),
});

/**
 * I/Os in which the model differs. The fields after `total` describe the first one, which is the replay's I/O number
 * `first_io`.
 */
const mismatches = z.object({
  total: amount,
  first_file: amount,
  first_line: amount,
  first_io: amount.optional(),
  real: z.string(),
  model: z.string(),
  cause: z.string(),
});

/** I/Os in which the model matches what the trace shows. Only the `predicted` agree: the others had a `fitted` input. */
const matches = z.object({ predicted: amount, fitted: counts });
const evidence = z.object({ results: matches, requests: matches });

/** Frames with a weight each, and the weight of pages that belong to one I/O alone. */
const pageSet = z.object({ own: amount, pfns: z.array(amount), weights: z.array(amount) });
const pageSets = z.object({ distinct: pageSet, stranded: pageSet });

const statsSchema = z.object({
  format: z.literal(STATS_FORMAT),
  version: z.literal(STATS_VERSION),
  verdict: z.enum(STATUSES).optional(),
  /** The verdict in words: what was found, what was looked at and what was not. */
  verdict_reasons: z.array(z.string()).optional(),
  /** What the replay assumed. */
  config: z.object({
    kernel: z.string(),
    /**
     * `recordings`: reference runs cover every feature used. `source`: some are modelled from source alone. `boot`:
     * the kernel itself ran.
     */
    kernel_evidence: z.enum(["recordings", "source", "boot"]).default("source"),
    /** The preset that `device` started from, or `custom`. */
    device_name: z.string().default("custom"),
    device,
    /** A layout's name, or `pagemap`. */
    memory: z.string(),
    /** Fingerprints of the contents. null without such a file. */
    pagemap: name,
    extents: name,
    on_fault: z.string(),
    patches: z.array(z.string()),
    /** With patches: a fingerprint of their code. */
    patch_code: z.string().optional(),
    fault_rate: extra,
    seed: amount,
    /** The release that was asked for, if it is not the name of a modelled version. */
    kernel_release: z.string().optional(),
    /** With a file as the target. */
    filesystem: z.string().optional(),
    /** How many files have extents of their own, if several do. */
    files: amount.optional(),
    /** What was taken from a recording: `kernel`, `device`, `files`, and `frames` or only `huge-pages`. */
    recorded: names.optional(),
    /** The known bugs that the release was given. */
    kernel_bugs: names.optional(),
    /** What is unsure, or was assumed. */
    kernel_notes: names.optional(),
    device_notes: names.optional(),
    /** The `device_notes` that affect the verdict, as data. */
    notes: notesSchema.optional(),
    file_notes: names.optional(),
    /** What the system has and the model lacks. */
    not_modelled: names.optional(),
    /** On a kernel that has reference runs: the features used that they do not cover. */
    unchecked_features: z.array(z.string()).optional(),
  }),
  trace: traceSummarySchema,
  ios: z.object({
    total: amount,
    reads: amount,
    writes: amount,
    read_bytes: amount,
    write_bytes: amount,
    largest_bytes: extra,
    /** Writes with FUA, and with a flush before them. Stats that lack these did not count them. */
    fua: amount.optional(),
    preflush: amount.optional(),
    /** What the I/Os returned, of the bytes that they asked for. */
    transferred_read_bytes: amount.optional(),
    transferred_write_bytes: amount.optional(),
    completed: amount,
    short: amount,
    failed: amount,
    errors: counts,
    error_rules: z.record(z.string(), z.object({ count: amount, first_file: amount, first_line: amount })).default({}),
    faults: extra,
    faults_without_effect: extra,
  }),
  bios: z.object({ total: amount, bvecs: amount, page_merges: amount, same_page_merges: amount }),
  splits: z.object({ total: amount, causes: counts }),
  merges: z.object({ total: amount, rate: amount.max(1), refused: counts }),
  requests: z.object({
    total: amount,
    segments: amount,
    unplugged: extra,
    sizes: histogram,
    sizes_exact: z.boolean().default(true),
    segment_counts: histogram.default({}),
    segment_counts_exact: z.boolean().default(true),
  }),
  pages: z.object({
    acquired: amount,
    released: amount,
    leaked: amount,
    over_released: amount,
    peak_held: amount,
    stranded_bytes: amount,
    leaked_distinct: extra,
    lower_bound: z.boolean().default(false),
    registered: extra,
    refused_registrations: extra,
    dirtied: extra,
  }),
  findings: z.array(finding),
  /** Under a stack: for each disk, in the order of the device file. */
  disks: z
    .array(
      z.object({ name: z.string(), requests: amount, segments: amount, bytes: amount, splits: amount, merges: amount }),
    )
    .optional(),
  /** With a file as the target: how often the file system did each thing. */
  file_events: counts.optional(),
  evidence: evidence.optional(),
  /** The I/Os whose real result, as the trace shows it, is not the model's. */
  mismatches: mismatches.optional(),
  /**
   * The I/Os whose requests differ from a capture's. `cut` counts those that were split differently; the others merged
   * differently. `split_ios` are all that were compared and that the real kernel split.
   */
  request_mismatches: mismatches.extend({ cut: amount, split_ios: amount.optional() }).optional(),
  /** The options that were tried against a difference, and the one with which the model agrees on the first `ios`. */
  remedy: z
    .object({
      option: z.string().nullable(),
      tried: names,
      ios: amount,
      /** With `option`. */
      evidence: evidence.optional(),
      closest: z.object({ option: z.string(), differing: amount }).optional(),
    })
    .optional(),
  /** With --by, worst first. */
  groups: z
    .array(
      z.object({ name: z.string(), ios: amount, requests: amount, splits: amount, merges: amount, failed: amount }),
    )
    .optional(),
  /** Bugs that were left out, though some releases of this kernel have them, and that would show. */
  known_bugs: z
    .array(
      z.object({
        name: z.string(),
        releases: z.string(),
        found_by: foundBy,
        first_file: amount,
        first_line: amount.nullable(),
      }),
    )
    .optional(),
  /** With patches: how often the replay ran each step that they replace. */
  steps: counts.optional(),
  sweep: z
    .object({
      /** Whether every fault point of every shape was tried. */
      complete: z.boolean(),
      /** Which way of picking workloads and faults was used. Without it, the first. */
      revision: amount.optional(),
      shapes: amount,
      points: amount,
      points_tried: amount,
      tried: z.object({ page: amount, alloc: amount, request: amount }),
      /** `first_line` is the line of the first I/O that was not swept in full. */
      left_out: z.object({
        points: amount,
        shapes: amount,
        ios_past_shape_limit: amount,
        first_line: amount.nullable(),
      }),
      /** How often each error path was taken, in the replay and the sweep. */
      paths_reached: counts,
      paths_not_reached: z.array(z.string()),
      /** How often each step that a patch replaces ran, in the replay and the sweep. */
      steps: counts.optional(),
      /** Runs with several faults in one I/O, or another order of completion. */
      combinations: z.object({ total: amount, tried: amount }).optional(),
      /** With patches: the shapes whose result, with no fault, is not that of the unpatched kernel. */
      changed_results: z.object({ shapes: amount, example: z.string() }).optional(),
      /** With no trace: the workloads that a patch threw on, and what it threw first. */
      patch_errors: z.object({ shapes: amount, first: z.string() }).optional(),
      /** With no trace: the settings that the generated workloads were combined with. */
      space: z
        .object({
          kernels: names,
          on_fault: names,
          devices: names,
          memory: names,
          targets: names,
          apis: names,
          ops: names,
        })
        .optional(),
    })
    .optional(),
  /** With --boot. */
  boot: z
    .object({
      /** As --boot and --boot-args gave them. */
      kernel: z.string(),
      arguments: z.string(),
      release: z.string(),
      accelerator: z.string(),
      boots: amount,
      /** The batches that were run, and those skipped because they would hit a known finding. */
      batches: amount,
      skipped: amount,
      not_checked: z.array(z.object({ what: z.string(), needs: z.string() })),
      /** Batches that were compared with the model. */
      compared: z.object({ in_full: amount, by_results: amount }),
      /** The model's figures for the same batches. */
      model: z.object({
        failed: amount,
        short: amount,
        bios: amount,
        splits: amount,
        merges: amount,
        requests: amount,
        acquired: amount,
      }),
      /** The batches that differ from the model. The fields after `total` describe the first one. */
      differing: z
        .object({
          total: amount,
          first_file: amount,
          first_line: amount,
          batch: z.string(),
          what: z.string(),
          real: z.string(),
          model: z.string(),
          behaves_like: z.string().optional(),
          reproducer,
        })
        .optional(),
    })
    .optional(),
  /** With --baseline: the findings that it accepted. With `other_sample`, their sizes could not be compared. */
  baseline: z.object({ hidden: amount, findings: z.array(finding), other_sample: z.boolean().optional() }).optional(),
  /** With --shard: what `merge` needs beyond the figures. */
  shard: z
    .object({
      index: z.int().positive(),
      count: z.int().positive(),
      /** `bytes`: each part read only its own lines, and numbers them from 1. Otherwise each read the whole trace. */
      cut: z.enum(["bytes", "batches", "whole"]),
      /** A fingerprint of the trace and of how it was read. */
      input: z.string(),
      /** A fingerprint of every byte, if sharding by bytes had to scan the whole file. */
      content: z.string().optional(),
      lines: amount,
      times: timeSpanSchema.nullable(),
      devices: z.array(z.string()),
      leaked: pageSets,
      /** In the order of the stats' `findings`. */
      findings: z.array(pageSets),
    })
    .optional(),
});

/**
 * The stats, or what is wrong with them. The return type is left to be inferred: the compiler then spells it out in the
 * package's declarations, and users get the stats' types without zod.
 */
export function parseStats(value: unknown) {
  const parsed = statsSchema.safeParse(value);
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  return `${path.join(".")} is not valid (${message})`;
}

/** The build writes this to stats.schema.json. */
export function statsJsonSchema(): object {
  return { title: "bioreplay stats", ...z.toJSONSchema(statsSchema, { io: "input" }) };
}

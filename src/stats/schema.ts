import * as z from "zod";
import { keysOf } from "../base/choice.js";
import { SCHEDULERS } from "../block/limits.js";
import { FINDING_KINDS, NORMAL_EXIT } from "../check/finding.js";
import { STAGES } from "../trace/options.js";
import { STATS_FORMAT, STATS_VERSION, type Stats } from "./stats.js";

// Keys stand in the order in which they are written. Only the core keys are required: the rest have defaults.
const amount = z.number().nonnegative();
const extra = amount.default(0);
const counts = z.record(z.string(), amount);
const histogram = z.record(z.string().regex(/^\d+$/), amount);
const name = z.string().nullable().default(null);

const device = z.object({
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
});

const finding = z.object({
  kind: z.enum(keysOf(FINDING_KINDS)),
  site: z.string(),
  exit: z.string().default(NORMAL_EXIT),
  first_release: name,
  detail: z.string().default(""),
  found_by: z.enum(["replay", "sweep"]).default("replay"),
  count: amount,
  pages: amount,
  distinct_pages: extra,
  stranded_bytes: extra,
  lower_bound: z.boolean().default(false),
  first_file: extra,
  first_line: amount,
  reproducer: z.object({ trace: z.string(), files: z.record(z.string(), z.string()), command: z.string() }).nullable(),
});

const pageSet = z.object({ own: amount, pfns: z.array(amount), weights: z.array(amount) });
const pageSets = z.object({ distinct: pageSet, stranded: pageSet });

export const statsSchema: z.ZodType<Stats> = z.object({
  format: z.literal(STATS_FORMAT),
  version: z.literal(STATS_VERSION),
  config: z.object({
    kernel: z.string(),
    kernel_evidence: z.enum(["recordings", "source"]).default("source"),
    device_name: z.string().default("custom"),
    device,
    memory: z.string(),
    pagemap: name,
    extents: name,
    on_fault: z.string(),
    patches: z.array(z.string()),
    fault_rate: extra,
    seed: amount,
  }),
  trace: z.object({
    format: z.string(),
    stage: z.enum(STAGES).nullable(),
    batching: z.string().default(""),
    assumptions: z.array(z.string()).default([]),
    records: extra,
    replayed: extra,
    skipped: counts.default({}),
    batches: extra,
    flushes: extra,
    discards: extra,
    memory_events: extra,
    devices: extra,
    assumed_buffers: extra,
    duration_seconds: amount.nullable().default(null),
    time_steps_back: extra,
    captured: counts.default({}),
  }),
  ios: z.object({
    total: amount,
    reads: amount,
    writes: amount,
    read_bytes: amount,
    write_bytes: amount,
    largest_bytes: extra,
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
  sweep: z
    .object({
      complete: z.boolean(),
      shapes: amount,
      points: amount,
      points_tried: amount,
      tried: z.object({ page: amount, alloc: amount, request: amount }),
      left_out: z.object({
        points: amount,
        shapes: amount,
        ios_past_shape_limit: amount,
        first_line: amount.nullable(),
      }),
      paths_reached: counts,
      paths_not_reached: z.array(z.string()),
    })
    .optional(),
  baseline: z.object({ hidden: amount, findings: z.array(finding) }).optional(),
  shard: z
    .object({
      index: z.int().positive(),
      count: z.int().positive(),
      cut: z.enum(["bytes", "batches", "whole"]),
      input: z.string(),
      lines: amount,
      times: z.object({ first: z.number(), last: z.number(), least: z.number(), most: z.number() }).nullable(),
      devices: z.array(z.string()),
      leaked: pageSets,
      findings: z.array(pageSets),
    })
    .optional(),
});

/** The build writes this to stats.schema.json. */
export function statsJsonSchema(): object {
  return { title: "bioreplay stats", ...z.toJSONSchema(statsSchema, { io: "input" }) };
}

// The types that release 0.1.0 declared. Users have written against them, so this file never changes.
export type PageHold = "ref" | "pin" | "none";
interface PatchBvec {
  pfn: number;
  offsetBytes: number;
  lengthBytes: number;
}
type PatchVisitor = (pfn: number, offsetBytes: number, lengthBytes: number) => void;
export interface PatchBio {
  sizeBytes: number;
  cleanup: PageHold;
  readonly vecCount: number;
  readonly maxVecs: number;
  readonly status: number;
  readonly parent: PatchBio | null;
  isFull(): boolean;
  bvec(index: number): PatchBvec;
  tryMerge(pfn: number, offsetBytes: number, lengthBytes: number): "none" | "same-page" | "next-page";
  add(pfn: number, offsetBytes: number, lengthBytes: number): boolean;
  addPage(pfn: number, offsetBytes: number, lengthBytes: number): boolean;
  truncateVecs(vecCount: number, lastLengthBytes?: number): void;
  forEachBvec(visit: PatchVisitor): void;
  forEachSegment(visit: PatchVisitor): void;
  forEachFolio(visit: PatchVisitor): void;
}
export interface PatchIter {
  readonly kind: "ubuf" | "iovec" | "bvec" | "kvec";
  readonly userBacked: boolean;
  readonly countBytes: number;
  advance(bytes: number): void;
  revert(bytes: number): void;
}
export interface PatchPages {
  readonly offsetBytes: number;
  readonly lengthBytes: number;
  readonly pageCount: number;
  forEachRunAfter(keptBytes: number, visit: (pfn: number, pages: number) => void): void;
}
export interface FillStart {
  vecCount: number;
  sizeBytes: number;
  lastLengthBytes: number;
  iterCountBytes: number;
}
export interface PatchIo {
  readonly kernelVersion: string;
  readonly logicalBlockBytes: number;
  readonly op: "read" | "write" | "append";
  readonly path: "simple" | "async" | "loop" | "iomap" | "append";
  readonly steps: Steps;
  readonly pages: PatchPages;
  readonly firstBio: PatchBio | null;
  status: number;
  extractPages(iter: PatchIter, mostPages: number): number;
  putPages(pfn: number, pages: number, hold: PageHold, site: string): void;
  getPages(pfn: number, pages: number, site: string): void;
  pinUserPages(pfn: number, pages: number, site: string): void;
  folioPages(pfn: number): number;
}
interface StepsOf<Io, Bio, Iter, Pages> {
  fillBio(io: Io, bio: Bio, iter: Iter): number;
  fillRound(io: Io, bio: Bio, iter: Iter): number;
  trimRound(io: Io, bio: Bio, iter: Iter, pages: Pages, keptBytes: number): void;
  refuseAppend(io: Io, bio: Bio, iter: Iter, pages: Pages, addedBytes: number): void;
  samePageMerged(io: Io, bio: Bio, pfn: number): void;
  rollBack(io: Io, bio: Bio, iter: Iter, start: FillStart): void;
  alignDown(io: Io, bio: Bio, iter: Iter, excessBytes: number): void;
  abandonBio(io: Io, bio: Bio): void;
  releasePages(io: Io, bio: Bio): void;
  recordStatus(io: Io, bio: Bio, isLast: boolean): void;
  endClone(io: Io, clone: Bio): void;
  plugCandidate(pluggedRequests: number): number;
}
export type Steps = StepsOf<PatchIo, PatchBio, PatchIter, PatchPages>;
export interface Patch {
  name: string;
  summary?: string;
  kernels?: readonly string[];
  onFault?: "partial" | "rollback" | "keep";
  replace(base: Steps): Partial<Steps>;
}
interface Device {
  logical_block_size: number;
  physical_block_size: number;
  dma_alignment: number;
  max_sectors: number;
  max_segments: number;
  max_segment_size: number;
  seg_boundary_mask: number;
  virt_boundary_mask: number;
  chunk_sectors: number;
  zone_append_max_bytes: number;
  nomerges: number;
  scheduler: "none" | "mq-deadline";
  capacity_sectors: number | null;
  bad_sectors: [number, number][];
}
interface Config {
  kernel: string;
  kernel_evidence: "recordings" | "source";
  device_name: string;
  device: Device;
  memory: string;
  pagemap: string | null;
  extents: string | null;
  on_fault: string;
  patches: string[];
  fault_rate: number;
  seed: number;
}
interface TraceSummary {
  format: string;
  stage: Stage | null;
  batching: string;
  assumptions: string[];
  records: number;
  replayed: number;
  skipped: Record<string, number>;
  batches: number;
  flushes: number;
  discards: number;
  memory_events: number;
  devices: number;
  assumed_buffers: number;
  duration_seconds: number | null;
  time_steps_back: number;
  captured: Record<string, number>;
}
interface TimeSpan {
  first: number;
  last: number;
  least: number;
  most: number;
}
interface Reproducer {
  trace: string;
  files: Record<string, string>;
  command: string;
}
export interface Finding {
  kind: FindingKind;
  site: string;
  exit: string;
  first_release: string | null;
  detail: string;
  found_by: "replay" | "sweep";
  count: number;
  pages: number;
  distinct_pages: number;
  stranded_bytes: number;
  lower_bound: boolean;
  first_file: number;
  first_line: number;
  reproducer: Reproducer | null;
}
interface RuleTally {
  count: number;
  first_file: number;
  first_line: number;
}
interface Sweep {
  complete: boolean;
  shapes: number;
  points: number;
  points_tried: number;
  tried: {
    page: number;
    alloc: number;
    request: number;
  };
  left_out: {
    points: number;
    shapes: number;
    ios_past_shape_limit: number;
    first_line: number | null;
  };
  paths_reached: Record<string, number>;
  paths_not_reached: string[];
}
interface SavedPageSet {
  own: number;
  pfns: number[];
  weights: number[];
}
interface SavedPageSets {
  distinct: SavedPageSet;
  stranded: SavedPageSet;
}
interface Shard {
  index: number;
  count: number;
  cut: "bytes" | "batches" | "whole";
  input: string;
  lines: number;
  times: TimeSpan | null;
  devices: string[];
  leaked: SavedPageSets;
  findings: SavedPageSets[];
}
export interface Stats {
  format: "bioreplay-stats";
  version: 1;
  config: Config;
  trace: TraceSummary;
  ios: {
    total: number;
    reads: number;
    writes: number;
    read_bytes: number;
    write_bytes: number;
    largest_bytes: number;
    completed: number;
    short: number;
    failed: number;
    errors: Record<string, number>;
    error_rules: Record<string, RuleTally>;
    faults: number;
    faults_without_effect: number;
  };
  bios: {
    total: number;
    bvecs: number;
    page_merges: number;
    same_page_merges: number;
  };
  splits: {
    total: number;
    causes: Record<string, number>;
  };
  merges: {
    total: number;
    rate: number;
    refused: Record<string, number>;
  };
  requests: {
    total: number;
    segments: number;
    unplugged: number;
    sizes: Record<string, number>;
    sizes_exact: boolean;
    segment_counts: Record<string, number>;
    segment_counts_exact: boolean;
  };
  pages: {
    acquired: number;
    released: number;
    leaked: number;
    over_released: number;
    peak_held: number;
    stranded_bytes: number;
    leaked_distinct: number;
    lower_bound: boolean;
    registered: number;
    refused_registrations: number;
    dirtied: number;
  };
  findings: Finding[];
  sweep?: Sweep;
  baseline?: {
    hidden: number;
    findings: Finding[];
  };
  shard?: Shard;
}
interface SettingChange {
  name: string;
  base: string;
  head: string;
}
interface GateResult {
  rule: string;
  metric: string;
  base: number;
  head: number;
  failed: boolean;
}
interface MetricChange {
  name: string;
  base: number;
  head: number;
  change: number;
  percent: number | null;
  verdict: "better" | "worse" | "changed" | "unchanged";
}
export interface Diff {
  format: "bioreplay-diff";
  version: 1;
  passed: boolean;
  settings: {
    shared: Record<string, string>;
    different: SettingChange[];
  };
  same_amount_of_io: boolean;
  metrics: MetricChange[];
  findings: {
    new: Finding[];
    fixed: Finding[];
    unchanged: Finding[];
  };
  new_findings_fail: boolean;
  gates: GateResult[];
}
export interface DiffOptions {
  failOn?: string[];
  allowNewFindings?: boolean;
}
interface ReadOptions {
  inputFormat?: string;
  columns?: string;
  timeUnit?: TimeUnit;
  offsetUnit?: SizeUnit;
  lengthUnit?: SizeUnit;
  stage?: Stage;
  assumeDirect?: boolean;
  onlyDevice?: string;
  head?: number;
  batch?: number;
  batchWindow?: string;
  skipBadLines?: boolean;
  onWarning?: (message: string) => void;
}
interface ModelOptions {
  kernel?: string;
  device?: string | DeviceSettings;
  limits?: DeviceSettings;
  memory?: string;
  pagemap?: string;
  extents?: string;
  onFault?: "partial" | "rollback" | "keep";
  patches?: (string | Patch)[];
  faultRate?: number;
  seed?: number;
}
export interface Options extends ModelOptions, ReadOptions {}
export interface LeakOptions extends Options {
  budget?: number;
}
export interface ReplayOptions extends Options {
  onBatch?: (detail: BatchDetail) => void;
  shard?: {
    index: number;
    count: number;
  };
}
type Triple = [sector: number, bytes: number, count: number];
export interface BatchDetail {
  batch: number;
  results: number[];
  bios: Triple[];
  splits: number;
  merges: number;
  requests: Triple[];
  acquired: number;
  pinned: number;
  unpinned: number;
}
export type Input =
  | string
  | {
      name: string;
      data: string | Uint8Array;
    };
type Stage = "queue" | "insert" | "issue" | "complete";
type TimeUnit = "s" | "ms" | "us" | "ns";
type SizeUnit = "bytes" | "sectors" | "kib" | "pages";
type FindingKind =
  | "over-release"
  | "lost-read"
  | "lost-error"
  | "wrong-release"
  | "leak"
  | "iterator-drift"
  | "size-mismatch"
  | "allocation-leak"
  | "warning";
type DeviceSettings = { [Key in keyof Device | "max_sectors_kb"]?: number | string | null | [number, number][] };

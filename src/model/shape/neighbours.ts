import type { ShapePart } from "./parts.js";
import type { Shape } from "./shape.js";

/** Each span is compared with every group before it, so their number is bounded. */
const MAX_GROUPS = 256;
const NO_MORE = -1;

/**
 * Adds to a shape which spans of a batch touch or overlap, and how, but not where they lie. Spans that touch form a
 * group, so a run of any length costs one comparison for each. With too many groups, it adds where they all lie.
 */
export class Neighbours {
  private readonly spaces = new Float64Array(MAX_GROUPS);
  /** Where each group's first span starts, and how far all its spans reach. */
  private readonly anchors = new Float64Array(MAX_GROUPS);
  private readonly starts = new Float64Array(MAX_GROUPS);
  private readonly ends = new Float64Array(MAX_GROUPS);
  private groups = 0;

  constructor(
    private readonly shape: Shape,
    private readonly part: ShapePart,
    private readonly maxGroups = MAX_GROUPS,
  ) {}

  clear(): void {
    this.groups = 0;
  }

  /** Spans in different spaces never touch. */
  add(space: number, start: number, end: number): void {
    if (this.groups === this.maxGroups) {
      this.declarePosition(space, start);
      return;
    }
    if (this.groups > 0 && this.joins(space, start, end)) return;
    const group = this.groups++;
    this.spaces[group] = space;
    this.anchors[group] = start;
    this.starts[group] = start;
    this.ends[group] = end;
    if (this.groups < this.maxGroups) return;
    for (let earlier = 0; earlier <= group; earlier++)
      this.declarePosition(this.spaces[earlier], this.anchors[earlier]);
  }

  private declarePosition(space: number, start: number): void {
    this.shape.add(this.part, space);
    this.shape.add(this.part, start);
  }

  private joins(space: number, start: number, end: number): boolean {
    const { shape, part, starts, ends } = this;
    let joined = false;
    for (let group = 0; group < this.groups; group++) {
      if (start > ends[group] || end < starts[group] || space !== this.spaces[group]) continue;
      shape.add(part, group);
      shape.add(part, start - this.anchors[group]);
      starts[group] = Math.min(starts[group], start);
      ends[group] = Math.max(ends[group], end);
      joined = true;
    }
    shape.add(part, NO_MORE);
    return joined;
  }
}

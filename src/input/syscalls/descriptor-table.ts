/** An open file description: what descriptors made by dup and fork share. */
export interface OpenFile {
  path: string;
  /** The path as the program passed it, even if strace -y shows the real path. */
  givenPath: string;
  /** The trace does not show the open, and --assume-direct applies. */
  assumed: boolean;
  direct: boolean;
  /** O_DSYNC or O_SYNC, whose writes carry FUA. */
  synchronous: boolean;
  appends: boolean;
  positionBytes: number;
  /** The highest offset that the trace shows the file to have. */
  endBytes: number;
}

export interface Descriptor {
  readonly file: OpenFile;
  readonly closeOnExec: boolean;
}

/** A call that changes many descriptors at once. It is applied lazily, when a descriptor is looked up. */
interface RangeChange {
  readonly action: "close" | "mark" | "exec";
  readonly first: number;
  readonly last: number;
  readonly earlier: RangeChange | null;
}

/** A binary trie on the descriptor number. Nodes are immutable, so tables can share them. */
interface Node {
  readonly descriptor?: Descriptor | undefined;
  /** The latest change that `descriptor` already takes into account. */
  readonly asOf?: RangeChange | null;
  readonly even?: Node;
  readonly odd?: Node;
}

function withLeaf(node: Node | undefined, path: number, leaf: Node): Node {
  const { descriptor, asOf, even, odd } = path <= 1 ? { ...node, ...leaf } : (node ?? {});
  const below = (side: number, child?: Node): Node | undefined =>
    path > 1 && path % 2 === side ? withLeaf(child, Math.floor(path / 2), leaf) : child;
  return { descriptor, asOf, even: below(0, even), odd: below(1, odd) };
}

/** A task's descriptors. A fork, an exec and close_range cost the same however many there are. */
export class DescriptorTable {
  private root: Node | undefined;
  private latestChange: RangeChange | null = null;

  /** `inferred`: the trace does not show how the task was created, so it may be a thread of any other task. */
  constructor(readonly inferred: boolean) {}

  forked(): DescriptorTable {
    return Object.assign(new DescriptorTable(false), { root: this.root, latestChange: this.latestChange });
  }

  get(number: number): Descriptor | undefined {
    let node = number >= 0 ? this.root : undefined;
    for (let path = number + 1; node && path > 1; path = Math.floor(path / 2)) node = path % 2 ? node.odd : node.even;
    if (node?.descriptor === undefined || node.asOf === this.latestChange) return node?.descriptor;
    const actions: RangeChange["action"][] = [];
    for (let change = this.latestChange; change && change !== node.asOf; change = change.earlier)
      if (number >= change.first && number <= change.last) actions.push(change.action);
    const descriptor = actions.reduceRight(applyChange, node.descriptor);
    this.set(number, descriptor);
    return descriptor;
  }

  /** Passing undefined closes the descriptor. */
  set(number: number, descriptor: Descriptor | undefined): void {
    if (number >= 0 && Number.isSafeInteger(number))
      this.root = withLeaf(this.root, number + 1, { descriptor, asOf: this.latestChange });
  }

  change(action: RangeChange["action"], first = 0, last = Number.POSITIVE_INFINITY): void {
    this.latestChange = { action, first, last, earlier: this.latestChange };
  }
}

function applyChange(descriptor: Descriptor | undefined, action: RangeChange["action"]): Descriptor | undefined {
  if (action === "mark") return descriptor && { ...descriptor, closeOnExec: true };
  return action === "close" || descriptor?.closeOnExec ? undefined : descriptor;
}

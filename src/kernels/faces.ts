const INSPECT = Symbol.for("nodejs.util.inspect.custom");
const LIFETIME = Symbol("lifetime");

type Key = string | symbol;

/** Told of each member that a patch touches. `isStale`: the object has since been used again, for another. */
type UseHook<Inner> = (inner: Inner, member: string, isStale: boolean) => void;

/**
 * How each member of a face is got from the model's object. One table serves all faces of a kind: with closures of
 * its own, each would take more memory than the I/O that it stands for.
 */
export type Members<Inner, Face> = {
  readonly [Name in keyof Face]: Face[Name] extends (...args: infer Args) => infer Result
    ? { call(inner: Inner, ...args: Args): Result }
    : { get(inner: Inner): Face[Name]; set?(inner: Inner, value: Face[Name]): void };
};

interface Member<Inner> {
  call?(inner: Inner, ...args: unknown[]): unknown;
  get?(inner: Inner): unknown;
  set?(inner: Inner, value: unknown): void;
}

/** What all faces of one kind share. */
interface Kind<Inner> {
  members: ReadonlyMap<Key, Member<Inner>>;
  /** Has the members' names, for `in` and Object.keys, and none of their values. */
  outline: object;
  onUse: UseHook<Inner> | undefined;
}

/** One face, for as long as a pooled object stands for one thing. */
class Lifetime<Inner extends { life?: number }, Face extends object> implements ProxyHandler<object> {
  readonly face: Face;
  readonly life: number | undefined;
  /** What a patch has put on the face. It must not pass to the object's next life. */
  private notes: Map<Key, unknown> | null = null;

  constructor(
    readonly inner: Inner,
    private readonly kind: Kind<Inner>,
  ) {
    this.life = inner.life;
    this.face = new Proxy({ ...kind.outline }, this) as Face;
  }

  use(member: string): void {
    this.kind.onUse?.(this.inner, member, this.life !== this.inner.life);
  }

  get(outline: object, key: Key): unknown {
    if (key === LIFETIME) return this;
    const member = this.kind.members.get(key);
    if (member === undefined) return this.notes?.get(key) ?? Reflect.get(outline, key);
    this.use(key as string);
    return member.call ? member.call.bind(member, this.inner) : member.get?.(this.inner);
  }

  set(_outline: object, key: Key, value: unknown): boolean {
    const member = this.kind.members.get(key);
    if (member !== undefined) {
      this.use(key as string);
      member.set?.(this.inner, value);
      // The model would never call a method that a patch put here, so trying must fail and not pass for a tested change.
      return member.set !== undefined;
    }
    this.notes ??= new Map();
    this.notes.set(key, value);
    return true;
  }

  has(outline: object, key: Key): boolean {
    return key in outline || this.notes?.has(key) === true;
  }

  deleteProperty(_outline: object, key: Key): boolean {
    this.notes?.delete(key);
    return true;
  }

  /** What console.log shows. */
  values(): object {
    const shown = [...this.kind.members].filter(([name, member]) => member.get && name !== "steps");
    return Object.fromEntries(shown.map(([name, member]) => [name, member.get?.(this.inner)]));
  }
}

function inspect(this: Record<symbol, Lifetime<object, object> | undefined>): object {
  // A copy of a face has this method too, but values of its own.
  return this[LIFETIME]?.values() ?? this;
}

/** Shows a model's objects of one kind to patches. Each has one face in each life, so that patches can compare them. */
export class Faces<Inner extends object & { life?: number }, Face extends object> {
  private readonly lifetimes = new WeakMap<Inner, Lifetime<Inner, Face>>();
  /** Step after step gets the same objects. */
  private latest: Lifetime<Inner, Face> | undefined;

  private readonly kind: Kind<Inner>;

  constructor(
    private readonly name: string,
    members: Members<Inner, Face>,
    onUse?: UseHook<Inner>,
  ) {
    const entries = Object.entries(members) as [string, Member<Inner>][];
    const outline = { ...Object.fromEntries(entries.map(([member]) => [member, undefined])), [INSPECT]: inspect };
    this.kind = { members: new Map(entries), outline, onUse };
  }

  show(inner: Inner): Face {
    let lifetime = inner === this.latest?.inner ? this.latest : this.lifetimes.get(inner);
    if (lifetime === undefined || lifetime.life !== inner.life) {
      lifetime = new Lifetime(inner, this.kind);
      this.lifetimes.set(inner, lifetime);
    }
    this.latest = lifetime;
    return lifetime.face;
  }

  /** `step` is the one that the face is passed to. */
  inner(face: Face, step = ""): Inner {
    const lifetime = this.latest && face === this.latest.face ? this.latest : this.lifetimeOf(face);
    lifetime.use(step);
    return lifetime.inner;
  }

  private lifetimeOf(face: Face): Lifetime<Inner, Face> {
    const lifetime = (face as Record<symbol, Lifetime<Inner, Face> | undefined> | undefined)?.[LIFETIME];
    if (lifetime && this.lifetimes.has(lifetime.inner)) return lifetime;
    throw new TypeError(`expected the ${this.name} that a step was given`);
  }
}

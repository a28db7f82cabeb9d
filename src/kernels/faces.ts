const INSPECT = Symbol.for("nodejs.util.inspect.custom");
const LIFETIME = Symbol("lifetime");

type Key = string | symbol;

/** Told of each member that a patch touches. `isStale`: the object has since been used again, for another. */
type UseHook<Inner> = (inner: Inner, member: string, isStale: boolean) => void;

/** One face, for as long as a pooled object stands for one thing. */
class Lifetime<Inner extends { life?: number }, Face extends object> implements ProxyHandler<Face> {
  readonly face: Face;
  readonly life: number | undefined;
  /** What a patch has put on the face. It must not pass to the object's next life. */
  private notes: Map<Key, unknown> | null = null;

  constructor(
    readonly inner: Inner,
    readonly members: Face,
    private readonly onUse: UseHook<Inner> | undefined,
  ) {
    this.life = inner.life;
    this.face = new Proxy(members, this);
  }

  use(member: string): void {
    this.onUse?.(this.inner, member, this.life !== this.inner.life);
  }

  get(members: Face, key: Key): unknown {
    if (key === LIFETIME) return this;
    if (typeof key !== "string" || !(key in members)) return this.notes?.get(key) ?? Reflect.get(members, key);
    this.use(key);
    return members[key as keyof Face];
  }

  set(members: Face, key: Key, value: unknown): boolean {
    if (typeof key === "string" && key in members) {
      this.use(key);
      // The model would never call a method that a patch put here, so trying must fail and not pass for a tested change.
      return Object.getOwnPropertyDescriptor(members, key)?.set !== undefined && Reflect.set(members, key, value);
    }
    this.notes ??= new Map();
    this.notes.set(key, value);
    return true;
  }

  has(members: Face, key: Key): boolean {
    return key in members || this.notes?.has(key) === true;
  }

  deleteProperty(_members: Face, key: Key): boolean {
    this.notes?.delete(key);
    return true;
  }
}

/** Shows a model's objects of one kind to patches. Each has one face in each life, so that patches can compare them. */
export class Faces<Inner extends object & { life?: number }, Face extends object> {
  private readonly lifetimes = new WeakMap<Inner, Lifetime<Inner, Face>>();
  /** Step after step gets the same objects. */
  private latest: Lifetime<Inner, Face> | undefined;

  constructor(
    private readonly name: string,
    private readonly create: (inner: Inner) => Face,
    private readonly onUse?: UseHook<Inner>,
  ) {}

  show(inner: Inner): Face {
    let lifetime = inner === this.latest?.inner ? this.latest : this.lifetimes.get(inner);
    if (lifetime === undefined || lifetime.life !== inner.life) {
      lifetime = new Lifetime(inner, lifetime?.members ?? showingValues(this.create(inner)), this.onUse);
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

/** console.log would show [Getter] for every value. */
function showingValues<Face extends object>(members: Face): Face {
  const values = (): object =>
    Object.fromEntries(
      Object.entries(members).filter(([name, value]) => typeof value !== "function" && name !== "steps"),
    );
  return Object.assign(members, { [INSPECT]: values });
}

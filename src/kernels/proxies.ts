const INSPECT = Symbol.for("nodejs.util.inspect.custom");
const LIFETIME = Symbol("lifetime");

type Key = string | symbol;

/** Called for each member that a patch touches. `isStale`: the object has since been reused from its pool. */
type UseHook<Inner> = (inner: Inner, member: string, isStale: boolean) => void;

/**
 * How each member of a proxy is read from the model's object. One table serves all proxies of a kind: with closures of
 * its own, each would take more memory than the I/O that it stands for.
 */
export type Members<Inner, View> = {
  readonly [Name in keyof View]: View[Name] extends (...args: infer Args) => infer Result
    ? { call(inner: Inner, ...args: Args): Result }
    : { get(inner: Inner): View[Name]; set?(inner: Inner, value: View[Name]): void };
};

interface Member<Inner> {
  call?(inner: Inner, ...args: unknown[]): unknown;
  get?(inner: Inner): unknown;
  set?(inner: Inner, value: unknown): void;
}

/** What all proxies of one kind share. */
interface Kind<Inner> {
  members: ReadonlyMap<Key, Member<Inner>>;
  /** Has the members' names, for `in` and Object.keys, and none of their values. */
  template: object;
  onUse: UseHook<Inner> | undefined;
}

/** One proxy, for as long as a pooled object stands for one thing. */
class Lifetime<Inner extends { life?: number }, View extends object> implements ProxyHandler<object> {
  readonly proxy: View;
  readonly life: number | undefined;
  /** What a patch has put on the proxy. It must not pass to the object's next life. */
  private extraProperties: Map<Key, unknown> | null = null;

  constructor(
    readonly inner: Inner,
    private readonly kind: Kind<Inner>,
  ) {
    this.life = inner.life;
    this.proxy = new Proxy({ ...kind.template }, this) as View;
  }

  use(member: string): void {
    this.kind.onUse?.(this.inner, member, this.life !== this.inner.life);
  }

  get(template: object, key: Key): unknown {
    if (key === LIFETIME) return this;
    const member = this.kind.members.get(key);
    if (member === undefined) return this.extraProperties?.get(key) ?? Reflect.get(template, key);
    this.use(key as string);
    return member.call ? member.call.bind(member, this.inner) : member.get?.(this.inner);
  }

  set(_template: object, key: Key, value: unknown): boolean {
    const member = this.kind.members.get(key);
    if (member !== undefined) {
      this.use(key as string);
      member.set?.(this.inner, value);
      // The model would never call a method that a patch put here, so trying must fail and not pass for a tested change.
      return member.set !== undefined;
    }
    this.extraProperties ??= new Map();
    this.extraProperties.set(key, value);
    return true;
  }

  has(template: object, key: Key): boolean {
    return key in template || this.extraProperties?.has(key) === true;
  }

  deleteProperty(_template: object, key: Key): boolean {
    this.extraProperties?.delete(key);
    return true;
  }

  /** What console.log shows. */
  values(): object {
    const shown = [...this.kind.members].filter(([name, member]) => member.get && name !== "steps");
    return Object.fromEntries(shown.map(([name, member]) => [name, member.get?.(this.inner)]));
  }
}

function inspect(this: Record<symbol, Lifetime<object, object> | undefined>): object {
  // A copy of a proxy has this method too, but values of its own.
  return this[LIFETIME]?.values() ?? this;
}

/** Wraps the model's objects of one kind for patches. Each has one proxy in each life, so that patches can compare them. */
export class Proxies<Inner extends object & { life?: number }, View extends object> {
  private readonly lifetimes = new WeakMap<Inner, Lifetime<Inner, View>>();
  /** Step after step gets the same objects. */
  private latest: Lifetime<Inner, View> | undefined;

  private readonly kind: Kind<Inner>;

  constructor(
    private readonly name: string,
    members: Members<Inner, View>,
    onUse?: UseHook<Inner>,
  ) {
    const entries = Object.entries(members) as [string, Member<Inner>][];
    const template = { ...Object.fromEntries(entries.map(([member]) => [member, undefined])), [INSPECT]: inspect };
    this.kind = { members: new Map(entries), template, onUse };
  }

  wrap(inner: Inner): View {
    let lifetime = inner === this.latest?.inner ? this.latest : this.lifetimes.get(inner);
    if (lifetime === undefined || lifetime.life !== inner.life) {
      lifetime = new Lifetime(inner, this.kind);
      this.lifetimes.set(inner, lifetime);
    }
    this.latest = lifetime;
    return lifetime.proxy;
  }

  /** `step` is the one that the proxy is passed to. */
  unwrap(proxy: View, step = ""): Inner {
    const lifetime = this.latest && proxy === this.latest.proxy ? this.latest : this.lifetimeOf(proxy);
    lifetime.use(step);
    return lifetime.inner;
  }

  private lifetimeOf(proxy: View): Lifetime<Inner, View> {
    const lifetime = (proxy as Record<symbol, Lifetime<Inner, View> | undefined> | undefined)?.[LIFETIME];
    if (lifetime && this.lifetimes.has(lifetime.inner)) return lifetime;
    throw new TypeError(`expected the ${this.name} that a step was given`);
  }
}

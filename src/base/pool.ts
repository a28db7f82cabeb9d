/** Objects that live until the end of a batch. Reusing them keeps the collector out of the replay loop. */
export class Pool<T> {
  readonly items: T[] = [];
  used = 0;

  constructor(private readonly create: (index: number) => T) {}

  take(): T {
    if (this.used === this.items.length) this.items.push(this.create(this.used));
    return this.items[this.used++];
  }

  /** A copy, so not for the replay loop. */
  inUse(): T[] {
    return this.items.slice(0, this.used);
  }

  freeAll(): void {
    this.used = 0;
  }
}

import { Guest } from "./guest.js";
import type { Launcher } from "./launcher.js";

interface Waiter {
  resolve(guest: Guest): void;
  reject(error: unknown): void;
}

/** Guests of one kernel that run in parallel. One that is dropped is replaced while the others go on. */
export class GuestPool {
  size = 1;
  /** Includes those that are still booting. */
  private guestCount = 1;
  private readonly idle: Guest[];
  private readonly waiters: Waiter[] = [];
  private failure: { error: unknown } | null = null;

  constructor(
    private readonly launcher: Launcher,
    first: Guest,
  ) {
    this.idle = [first];
  }

  /** The caller must give the guest back, or drop it. */
  take(): Promise<Guest> {
    const guest = this.idle.pop();
    if (guest) return Promise.resolve(guest);
    if (this.failure) return Promise.reject(this.failure.error);
    this.fill();
    return new Promise((resolve, reject) => this.waiters.push({ resolve, reject }));
  }

  giveBack(guest: Guest): void {
    const waiter = this.waiters.shift();
    if (waiter) waiter.resolve(guest);
    else if (this.size === 0) guest.stop();
    else this.idle.push(guest);
  }

  drop(guest: Guest): void {
    guest.stop();
    this.guestCount--;
    this.fill();
  }

  growTo(size: number): void {
    this.size = Math.max(this.size, size);
    this.fill();
  }

  private fill(): void {
    for (; this.guestCount < this.size; this.guestCount++) {
      this.boot().then(
        (guest) => this.giveBack(guest),
        (error) => {
          this.failure = { error };
          for (const { reject } of this.waiters.splice(0)) reject(error);
        },
      );
    }
  }

  private async boot(): Promise<Guest> {
    const guest = await Guest.boot(this.launcher);
    // Discards any warning from booting, which the first guest has reported already.
    await guest.kernelReport();
    return guest;
  }

  /** Stops booting guests, and returns the idle ones. */
  close(): Guest[] {
    this.size = 0;
    return this.idle.splice(0);
  }
}

import { Pool } from "../base/pool.js";
import type { Holder, Listener, Seen } from "../model/events.js";
import type { Exit } from "../model/exits.js";
import type { Kiocb } from "../model/kiocb.js";
import type { Frames } from "../model/mm/address-space.js";
import type { Hold } from "../model/mm/folio.js";
import type { PageList } from "../model/mm/page-runs.js";
import { Account } from "./account.js";
import { FolioHolds } from "./folio-holds.js";

/** Keeps an account for each I/O of the batch and each registered buffer. The model cannot read it. */
export class Ledger implements Listener {
  /** By the I/O's index. */
  readonly ofIos = new Pool(() => new Account());
  readonly ofBuffers = new Map<Holder, Account>();
  /** The account of the buffer that was dropped last. */
  ofDroppedBuffer = new Account();
  private readonly holds = new Map<Account, FolioHolds>();

  constructor(private readonly frames: Frames) {}

  batchStarted(): void {
    this.ofIos.freeAll();
    if (this.holds.size > 0) this.holds.clear();
  }

  ioStarted(): void {
    this.ofIos.take().reset();
  }

  taken(holder: Holder, runs: PageList, hold: Hold, site: string): void {
    this.accountOf(holder).take(runs, hold, site);
  }

  released(holder: Holder, runs: PageList, hold: Hold, site: string): void {
    this.accountOf(holder).release(runs, hold, site);
  }

  exitTaken(io: Seen<Kiocb>, exit: Exit, owed: PageList): void {
    this.accountOf(io.index).mark(exit, owed);
  }

  givenBack(io: Seen<Kiocb>): void {
    this.accountOf(io.index).endGiveBack();
  }

  bufferDropped(holder: Holder): void {
    this.ofDroppedBuffer = this.bufferAccount(holder);
    this.ofBuffers.delete(holder);
  }

  holdsOf(holder: Holder): FolioHolds {
    const account = this.accountOf(holder);
    const holds = this.holds.get(account) ?? new FolioHolds(account, this.frames);
    this.holds.set(account, holds);
    return holds;
  }

  accountOf(holder: Holder): Account {
    return holder >= 0 ? this.ofIos.items[holder] : this.bufferAccount(holder);
  }

  private bufferAccount(holder: Holder): Account {
    const account = this.ofBuffers.get(holder) ?? new Account();
    this.ofBuffers.set(holder, account);
    return account;
  }
}

import type { Listener, Seen } from "../model/events.js";
import type { Kiocb } from "../model/kiocb.js";
import type { Frames } from "../model/mm/address-space.js";
import type { System } from "../model/system.js";
import type { Call } from "../workload/call.js";
import type { Violation } from "./finding.js";
import type { Ledger } from "./ledger.js";

export interface CheckContext {
  readonly system: System;
  /** The ledger gets each event before any checker does. */
  readonly ledger: Ledger;
  readonly frames: Frames;
  report(io: Seen<Kiocb>, found: Violation): void;
  /** `call` is a row that would register just that buffer. */
  reportBuffer(call: Call, found: Violation): void;
}

/**
 * A listener that keeps what it needs of the events, reports what breaks its rule, and changes nothing.
 * It is a class so that all engines share its compiled methods.
 */
export type Checker = new (context: CheckContext) => Listener;

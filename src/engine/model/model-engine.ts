import type { CheckContext } from "../../check/checker.js";
import { CHECKERS, THOROUGH_CHECKERS } from "../../check/checkers/index.js";
import { Ledger } from "../../check/ledger.js";
import { broadcast } from "../../model/broadcast.js";
import type { Listener } from "../../model/events.js";
import { Targets } from "../../model/fs/targets.js";
import { AddressSpace } from "../../model/mm/address-space.js";
import { Syscalls } from "../../model/syscall/syscalls.js";
import type { System } from "../../model/system.js";
import { Task } from "../../model/task.js";
import type { Batch } from "../../workload/call.js";
import type { Engine } from "../engine.js";
import { Outcome } from "../outcome.js";
import { OutcomeRecorder } from "./recorder.js";

export interface ModelEngineOptions {
  /** Gets each event after the ledger and the checkers. */
  listener?: Listener;
  /** false leaves out the checkers that an unchanged kernel cannot fail. */
  thorough?: boolean;
  /** false leaves out the ledger and all checkers, for a caller that wants only counts. */
  checks?: boolean;
  /** For files that outlast the engine, or that the caller resets. */
  targets?: Targets;
}

/** The model, with the ledger and every checker listening. Registered buffers and files carry over from batch to batch. */
export class ModelEngine implements Engine {
  private readonly outcome: Outcome;
  private readonly syscalls: Syscalls;

  constructor(
    system: System,
    { listener = {}, thorough = true, checks = true, targets = new Targets(system) }: ModelEngineOptions = {},
  ) {
    const space = new AddressSpace(system.namedMemory, system.ownMemory);
    this.outcome = new Outcome(space, targets);
    const recorder = new OutcomeRecorder(this.outcome);
    const ledger = new Ledger(space);
    const context: CheckContext = {
      system,
      ledger,
      frames: space,
      report: recorder.report.bind(recorder),
      reportBuffer: recorder.reportBuffer.bind(recorder),
    };
    const kinds = [...CHECKERS, ...(thorough ? THOROUGH_CHECKERS : [])];
    const checking = checks ? [ledger, ...kinds.map((Checker) => new Checker(context))] : [];
    const events = broadcast([recorder, ...checking, listener]);
    this.syscalls = new Syscalls(new Task(system, space, events, targets));
  }

  run(batch: Batch): Outcome {
    this.syscalls.run(batch);
    return this.outcome;
  }
}

import { errnoName } from "../../base/errno.js";
import { count, plural } from "../../base/human.js";
import { caveat, notModelled, notSeen } from "../../workload/notes.js";
import { isTolerated } from "../../workload/observed.js";
import type { Intake } from "../intake.js";
import type { BlockEvent } from "./event.js";

/** Counts I/Os or requests, and how many of them are unmatched. */
class MatchCount {
  all = 0;
  unmatched = 0;
  firstLine = 0;

  add(line: number, isMatched: boolean): void {
    this.all++;
    if (!isMatched && this.unmatched++ === 0) this.firstLine = line;
  }

  /** Every capture starts and ends in the middle of some I/O, so a few unmatched events do not make it incomplete. */
  addNotes(intake: Intake, what: string, noun: string): void {
    if (this.unmatched === 0) return;
    const text = `${what} ${count(this.unmatched)} of ${plural(this.all, noun)}`;
    const place = { line: this.firstLine };
    const isMany = !isTolerated(this.unmatched, this.all);
    intake.note(
      isMany
        ? notSeen("unmatched-events", text, place)
        : caveat("unmatched-events", `the capture lacks ${text}`, place),
    );
  }
}

/** Counts I/Os with no request in the capture, requests with no I/O, and failures that match no row. */
export class UnmatchedEvents {
  private readonly ios = new MatchCount();
  private readonly requests = new MatchCount();
  private failures = 0;
  private failedIos = 0;
  private firstFailure = "";

  get requestCount(): number {
    return this.requests.all;
  }

  addIo(line: number, hasRequests: boolean): void {
    this.ios.add(line, hasRequests);
  }

  addRequest(line: number, hasIos: boolean): void {
    this.requests.add(line, hasIos);
  }

  /** For a failed completion that matches no row. */
  addFailure({ error, line, hasData, op }: BlockEvent): void {
    this.failedIos += Number(hasData);
    if (this.failures++ === 0)
      this.firstFailure = `${errnoName(error)} for a ${op ?? "command with no pages"} at line ${line}`;
  }

  addNotes(intake: Intake): void {
    this.ios.addNotes(intake, "the requests of", "I/O");
    this.requests.addNotes(intake, "the I/O behind", "request");
    if (this.failedIos > 0) intake.capture("failed", this.failedIos);
    if (this.failures > 0)
      intake.note(
        notModelled(
          "unmatched-failure",
          `${plural(this.failures, "failure")} not matched to a replayed I/O, first ${this.firstFailure}`,
        ),
      );
  }
}

import { errnoName } from "../../base/errno.js";
import { count, plural } from "../../base/human.js";
import { caveat, notModelled, notSeen } from "../../workload/notes.js";
import { isTolerated } from "../../workload/observed.js";
import type { Intake } from "../intake.js";
import type { BlockEvent } from "./event.js";

/** How many of some kind of thing there were, and how many were loose. */
class Tally {
  all = 0;
  loose = 0;
  firstLine = 0;

  add(line: number, isTied: boolean): void {
    this.all++;
    if (!isTied && this.loose++ === 0) this.firstLine = line;
  }

  /** Every capture starts and ends in the middle of something, so a few leave it complete. */
  tell(intake: Intake, what: string, noun: string): void {
    if (this.loose === 0) return;
    const text = `${what} ${count(this.loose)} of ${plural(this.all, noun)}`;
    const place = { line: this.firstLine };
    const isMany = !isTolerated(this.loose, this.all);
    intake.note(
      isMany
        ? notSeen("unmatched-events", text, place)
        : caveat("unmatched-events", `the capture lacks ${text}`, place),
    );
  }
}

/** Counts the events of a capture whose other half it lacks. */
export class LooseEnds {
  private readonly ios = new Tally();
  private readonly requests = new Tally();
  private failures = 0;
  private failedIos = 0;
  private firstFailure = "";

  get requestCount(): number {
    return this.requests.all;
  }

  io(line: number, hasRequests: boolean): void {
    this.ios.add(line, hasRequests);
  }

  request(line: number, hasIos: boolean): void {
    this.requests.add(line, hasIos);
  }

  /** For one that no row can be given. */
  failure({ error, line, hasData, op }: BlockEvent): void {
    this.failedIos += Number(hasData);
    if (this.failures++ === 0)
      this.firstFailure = `${errnoName(error)} for a ${op ?? "command with no pages"} at line ${line}`;
  }

  tell(intake: Intake): void {
    this.ios.tell(intake, "the requests of", "I/O");
    this.requests.tell(intake, "the I/O behind", "request");
    if (this.failedIos > 0) intake.capture("failed", this.failedIos);
    if (this.failures > 0)
      intake.note(
        notModelled(
          "unmatched-failure",
          `${plural(this.failures, "failure")} of no replayed I/O, first ${this.firstFailure}`,
        ),
      );
  }
}

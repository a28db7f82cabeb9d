import { plural } from "../../base/human.js";
import { assumed, caveat, notModelled } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import type { BioTracker } from "./bio-tracker.js";
import type { BlockEvent } from "./event.js";

/** A stacked device forwards a bio within the call that submitted it, so the two events are close in time. */
const MAX_FORWARD_SECONDS = 0.01;
/** A striped device splits a bio at a multiple of this size. */
const MIN_CHUNK_BYTES = 16384;
const MD_MAJOR = 9;
/** Device mapper gets one of these majors at boot. So does virtio-blk, whose disks are 16 minors apart. */
const DYNAMIC_MAJORS = { first: 240, last: 254 };
const MINORS_PER_DISK = 16;

const mayBeStackedMajor = (major: number): boolean =>
  major === MD_MAJOR || (major >= DYNAMIC_MAJORS.first && major <= DYNAMIC_MAJORS.last);

interface Place {
  device: number;
  offsetBytes: number;
}

/** A bio queued on a stacked device that makes no requests itself. `offsetBytes` advances as parts are forwarded. */
interface UpperBio extends Place {
  timeSeconds: number;
}

/** Recognises queue events that repeat an I/O already seen at a higher layer of a device stack. */
export class Layers {
  /** The devices whose I/O was seen again below. */
  readonly upperDevices = new Set<number>();
  private readonly queuedOn: boolean[] = [];
  private readonly hasRequests: boolean[] = [];
  private readonly mayBeStackedCache: boolean[] = [];
  /** The paths of a multipath device, which get copies of its requests. */
  private readonly isMultipathMember: boolean[] = [];
  private hasRemaps = false;
  /** By task. */
  private readonly remaps = new Map<number, Place & { toBytes: number }>();
  private readonly upperBios = new Map<number, UpperBio[]>();
  /** By device: its first guessed depth in the stack. I/O only goes to a deeper device. */
  private readonly depths: number[] = [];
  private readonly counts = { followed: 0, guessed: 0, added: 0 };

  constructor(
    private readonly intake: Intake,
    private readonly tracker: BioTracker,
  ) {}

  sawRequest(device: number): void {
    this.hasRequests[device] = true;
  }

  /** Whether the device's completions may be those of bios, not of requests. */
  mayBeStacked(device: number): boolean {
    if (this.hasRequests[device]) return false;
    this.mayBeStackedCache[device] ??= mayBeStackedMajor(this.majorMinorOf(device)[0]);
    return this.mayBeStackedCache[device];
  }

  hasClonedRequests(device: number): boolean {
    return this.isMultipathMember[device] === true && !this.queuedOn[device];
  }

  /** A partition's remap follows the remap of the layer above, and only the first of the two has the bio's origin. */
  remapped({ pid, device, offsetBytes, fromDevice, fromOffsetBytes }: BlockEvent): void {
    const earlier = this.remaps.get(pid);
    const from = earlier?.toBytes === fromOffsetBytes ? earlier : { device: fromDevice, offsetBytes: fromOffsetBytes };
    this.hasRemaps = true;
    if (fromDevice !== device && this.hasRequests[fromDevice]) this.isMultipathMember[device] = true;
    else this.remaps.set(pid, { device: from.device, offsetBytes: from.offsetBytes, toBytes: offsetBytes });
  }

  /** Whether a queue event repeats an I/O of a higher layer. If so, the tracked bio moves to this device. */
  repeatsUpperIo(event: BlockEvent): boolean {
    const { device, op, offsetBytes, lengthBytes } = event;
    const from = this.hasRemaps ? this.remappedFrom(event) : this.guessedFrom(event);
    this.queuedOn[device] = true;
    if (from === undefined) return false;
    this.upperDevices.add(from.device);
    if (!event.hasData) return true;
    const part = this.tracker.splitToRange(from.device, op, from.offsetBytes, from.offsetBytes + lengthBytes);
    if (part) this.tracker.move(part, device, offsetBytes);
    else this.tracker.track(event);
    this.counts[part ? "followed" : "added"]++;
    return true;
  }

  private remappedFrom({ pid, device, offsetBytes, hasData }: BlockEvent): Place | undefined {
    const remap = this.remaps.get(pid);
    this.remaps.delete(pid);
    const isTraced = remap && remap.device !== device && this.queuedOn[remap.device];
    return isTraced && (remap.toBytes === offsetBytes || !hasData) ? remap : undefined;
  }

  /** Without remap events, guesses the origin: the task has just queued the same I/O on a possible stacked device. */
  private guessedFrom(event: BlockEvent): Place | undefined {
    const { pid, device, offsetBytes, lengthBytes, timeSeconds } = event;
    const isStacked = this.mayBeStacked(device);
    if (!isStacked && this.upperBios.size === 0) return undefined;
    const pending = this.upperBios.get(pid) ?? [];
    pending.length = pending.findIndex((above) => this.mayBeForwarded(above, event)) + 1;
    const upper = pending.at(-1);
    const from = upper && { ...upper };
    if (upper) {
      upper.offsetBytes += lengthBytes;
      this.depths[upper.device] ??= 0;
      this.depths[device] ??= this.depths[upper.device] + 1;
      this.counts.guessed++;
      if (!event.hasData) pending.pop();
    }
    if (isStacked) pending.push({ device, offsetBytes, timeSeconds });
    if (pending.length > 0) this.upperBios.set(pid, pending);
    else this.upperBios.delete(pid);
    return from;
  }

  private mayBeForwarded(above: UpperBio, { device, op, lengthBytes, timeSeconds, hasData }: BlockEvent): boolean {
    if (above.device === device || timeSeconds - above.timeSeconds > MAX_FORWARD_SECONDS) return false;
    if (this.depths[device] <= this.depths[above.device]) return false;
    const [[major, minor], [otherMajor, otherMinor]] = [this.majorMinorOf(above.device), this.majorMinorOf(device)];
    if (major === otherMajor && minor % MINORS_PER_DISK === 0 && otherMinor % MINORS_PER_DISK === 0) return false;
    if (!hasData) return this.upperDevices.has(above.device);
    const part = this.tracker.waiting.at(above.device, op, above.offsetBytes, above.offsetBytes + lengthBytes);
    if (part === undefined || part.lengthBytes < lengthBytes) return false;
    return part.lengthBytes === lengthBytes || (above.offsetBytes + lengthBytes) % MIN_CHUNK_BYTES === 0;
  }

  private majorMinorOf(device: number): number[] {
    return this.intake.devices.names[device].split(",").map(Number);
  }

  finish(): void {
    const { intake, counts } = this;
    const names = [...this.upperDevices].map((device) => intake.devices.names[device]).join(" and ");
    if (counts.followed > 0)
      intake.note(
        assumed(
          "stack-followed",
          `I/O to ${names} counts once, and is followed to the layers below (--only-device picks one layer)`,
        ),
      );
    if (counts.guessed > 0)
      intake.note(
        caveat(
          "stack-guessed",
          `the capture has no remap events, so I/O that a task queued just after I/O to ${names} is assumed to be the same I/O`,
        ),
      );
    if (counts.added > 0)
      intake.note(
        notModelled(
          "stack-added-bios",
          `${plural(counts.added, "bio")} that ${names} added, such as mirror or parity writes`,
        ),
      );
  }
}

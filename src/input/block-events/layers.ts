import { plural } from "../../base/human.js";
import { assumed, caveat, notModelled } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import type { BlockEvent } from "./event.js";
import type { Follower } from "./follower.js";

/** A layer hands a bio on within the call that brought it. */
const HANDED_ON_SECONDS = 0.01;
/** A stripe cuts it at a multiple of this. */
const LEAST_CHUNK_BYTES = 16384;
const MD_MAJOR = 9;
/** Device mapper gets one of these at boot, and so does virtio-blk, whose disks are 16 minors apart. */
const DYNAMIC_MAJORS = { first: 240, last: 254 };
const MINORS_PER_DISK = 16;

const isOfLayer = (major: number): boolean =>
  major === MD_MAJOR || (major >= DYNAMIC_MAJORS.first && major <= DYNAMIC_MAJORS.last);

interface Place {
  device: number;
  offsetBytes: number;
}

/** A bio that a task has queued on a layer which sends no requests itself. `offsetBytes` moves on as it is handed down. */
interface Above extends Place {
  timeSeconds: number;
}

/** Tells which queue events are an I/O that was seen already, at a higher layer of a stack. */
export class Layers {
  /** The devices whose I/O was seen again below. */
  readonly uppers = new Set<number>();
  private readonly queuedOn: boolean[] = [];
  private readonly hasRequests: boolean[] = [];
  private readonly mayBeLayers: boolean[] = [];
  /** The paths of a multipath device, which get copies of its requests. */
  private readonly isPath: boolean[] = [];
  private hasRemaps = false;
  /** By task. */
  private readonly remaps = new Map<number, Place & { toBytes: number }>();
  private readonly above = new Map<number, Above[]>();
  /** How far down each device was first guessed to lie. I/O never goes up, or sideways. */
  private readonly depths: number[] = [];
  private readonly counts = { followed: 0, guessed: 0, added: 0 };

  constructor(
    private readonly intake: Intake,
    private readonly follower: Follower,
  ) {}

  sawRequest(device: number): void {
    this.hasRequests[device] = true;
  }

  /** Whether the device's completions may be those of bios, not of requests. */
  mayBeLayer(device: number): boolean {
    if (this.hasRequests[device]) return false;
    this.mayBeLayers[device] ??= isOfLayer(this.numbersOf(device)[0]);
    return this.mayBeLayers[device];
  }

  hasCopies(device: number): boolean {
    return this.isPath[device] === true && !this.queuedOn[device];
  }

  /** A partition's remap follows that of the layer above it, and the first says where the bio came from. */
  remapped({ pid, device, offsetBytes, fromDevice, fromOffsetBytes }: BlockEvent): void {
    const earlier = this.remaps.get(pid);
    const from = earlier?.toBytes === fromOffsetBytes ? earlier : { device: fromDevice, offsetBytes: fromOffsetBytes };
    this.hasRemaps = true;
    if (fromDevice !== device && this.hasRequests[fromDevice]) this.isPath[device] = true;
    else this.remaps.set(pid, { device: from.device, offsetBytes: from.offsetBytes, toBytes: offsetBytes });
  }

  /** For a queue event. If it is an earlier I/O again, that is followed down to here. */
  isSeenAgain(event: BlockEvent): boolean {
    const { device, op, offsetBytes, lengthBytes } = event;
    const from = this.hasRemaps ? this.remappedFrom(event) : this.guessedFrom(event);
    this.queuedOn[device] = true;
    if (from === undefined) return false;
    this.uppers.add(from.device);
    if (!event.hasData) return true;
    const part = this.follower.carve(from.device, op, from.offsetBytes, from.offsetBytes + lengthBytes);
    if (part) this.follower.move(part, device, offsetBytes);
    else this.follower.follow(event);
    this.counts[part ? "followed" : "added"]++;
    return true;
  }

  private remappedFrom({ pid, device, offsetBytes, hasData }: BlockEvent): Place | undefined {
    const remap = this.remaps.get(pid);
    this.remaps.delete(pid);
    const isTraced = remap && remap.device !== device && this.queuedOn[remap.device];
    return isTraced && (remap.toBytes === offsetBytes || !hasData) ? remap : undefined;
  }

  /** With no remap events: the task has just queued the same on a device that may be a layer. */
  private guessedFrom(event: BlockEvent): Place | undefined {
    const { pid, device, offsetBytes, lengthBytes, timeSeconds } = event;
    const isLayer = this.mayBeLayer(device);
    if (!isLayer && this.above.size === 0) return undefined;
    const open = this.above.get(pid) ?? [];
    open.length = open.findIndex((above) => this.mayHandDown(above, event)) + 1;
    const upper = open.at(-1);
    const from = upper && { ...upper };
    if (upper) {
      upper.offsetBytes += lengthBytes;
      this.depths[upper.device] ??= 0;
      this.depths[device] ??= this.depths[upper.device] + 1;
      this.counts.guessed++;
      if (!event.hasData) open.pop();
    }
    if (isLayer) open.push({ device, offsetBytes, timeSeconds });
    if (open.length > 0) this.above.set(pid, open);
    else this.above.delete(pid);
    return from;
  }

  private mayHandDown(above: Above, { device, op, lengthBytes, timeSeconds, hasData }: BlockEvent): boolean {
    if (above.device === device || timeSeconds - above.timeSeconds > HANDED_ON_SECONDS) return false;
    if (this.depths[device] <= this.depths[above.device]) return false;
    const [[major, minor], [otherMajor, otherMinor]] = [this.numbersOf(above.device), this.numbersOf(device)];
    if (major === otherMajor && minor % MINORS_PER_DISK === 0 && otherMinor % MINORS_PER_DISK === 0) return false;
    if (!hasData) return this.uppers.has(above.device);
    const part = this.follower.waiting.at(above.device, op, above.offsetBytes, above.offsetBytes + lengthBytes);
    if (part === undefined || part.lengthBytes < lengthBytes) return false;
    return part.lengthBytes === lengthBytes || (above.offsetBytes + lengthBytes) % LEAST_CHUNK_BYTES === 0;
  }

  private numbersOf(device: number): number[] {
    return this.intake.devices.names[device].split(",").map(Number);
  }

  finish(): void {
    const { intake, counts } = this;
    const names = [...this.uppers].map((device) => intake.devices.names[device]).join(" and ");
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
          `with no remap events, what a task queued elsewhere just after ${names} is taken for the same I/O`,
        ),
      );
    if (counts.added > 0)
      intake.note(
        notModelled(
          "stack-added-bios",
          `${plural(counts.added, "bio")} that ${names} added, as for a mirror or parity`,
        ),
      );
  }
}

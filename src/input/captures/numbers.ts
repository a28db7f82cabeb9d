import { EIO } from "../../base/errno.js";
import { SECTOR_BYTES } from "../../base/units.js";
import type { DeviceNames } from "../device-names.js";

export const RWBS = /^[FRWDNZBE][A-Z]{0,8}$/;
const MAX_ERRNO = 4095;

/** An error as a negative errno, whether it was stored signed, in 16 bits or in 32. A driver's status becomes EIO. */
export function errnoOf(recorded: number): number {
  if (recorded === 0) return 0;
  const signed = recorded <= 0xffff && recorded > 0 ? (recorded << 16) >> 16 : recorded | 0;
  return signed < 0 && signed >= -MAX_ERRNO ? signed : EIO;
}

/** The size of the front part of a split. The kernel logs only 32 bits of the remainder's start sector. */
export function frontBytes(sector: number, restSector: number): number {
  return ((restSector - sector) >>> 0) * SECTOR_BYTES;
}

/** A request with no position on the disk has a sector number of all ones. */
export function isNoSector(text: string): boolean {
  return text === "-1" || text === "18446744073709551615";
}

/** "MAJ,MIN" of the kernel's dev_t. */
export function deviceName(number: number): string {
  return `${number >>> 20},${number & 0xfffff}`;
}

/** Maps a dev_t to a device index, with no string allocated for a known device. */
export class DeviceNumbers {
  private readonly known = new Map<number, number>();
  private latestNumber = 0;
  private latestDevice = -1;

  constructor(private readonly names: DeviceNames) {}

  deviceOf(number: number): number {
    if (number !== this.latestNumber || this.latestDevice < 0) {
      this.latestDevice = this.lookUp(number);
      this.latestNumber = number;
    }
    return this.latestDevice;
  }

  private lookUp(number: number): number {
    let device = this.known.get(number);
    if (device === undefined) {
      device = this.names.named(deviceName(number));
      this.known.set(number, device);
    }
    return device;
  }
}

import { mixed, mixedWide } from "../base/hash.js";
import { apiOf, type Batch, codeOf } from "../workload/call.js";
import { NO_FAULTS } from "../workload/faults.js";
import { faultText } from "./trace-csv/fault-cell.js";

function hashOfText(text: string): number {
  let hash = 1;
  for (let at = 0; at < text.length; at++) hash = mixed(hash, text.charCodeAt(at));
  return hash;
}

const toHex = (sum: number): string => (sum >>> 0).toString(16).padStart(8, "0");

/**
 * A hash that shows whether two runs replayed the same rows, in any format. It is a sum over batches, so that the
 * fingerprints of shards add up.
 */
export class RowFingerprint {
  private sum = 0;
  /** Hashes of the devices' names, since each shard numbers its devices differently. */
  private readonly deviceHashes: number[] = [];

  constructor(private readonly deviceNames: readonly string[]) {}

  add(batch: Batch): void {
    const { deviceHashes, deviceNames } = this;
    while (deviceHashes.length < deviceNames.length) deviceHashes.push(hashOfText(deviceNames[deviceHashes.length]));
    let hash = 1;
    for (let row = 0; row < batch.used; row++) {
      const call = batch.items[row];
      hash = mixed(hash, (call.flags << 24) | (codeOf(call.op) << 12) | codeOf(apiOf(call, batch)));
      hash = mixed(mixed(mixedWide(hash, call.offsetBytes), call.lengthBytes | 0), deviceHashes[call.device]);
      // Only eight flags fit above. Mix in the rest only if set, so that saved fingerprints stay valid.
      if (call.flags >>> 8 !== 0) hash = mixed(hash, call.flags >>> 8);
      for (let index = 0; index < call.iovCount; index++)
        hash = mixed(mixedWide(hash, call.iovAddresses[index]), call.iovLengthsBytes[index]);
      if (call.faults !== NO_FAULTS) hash = mixed(hash, hashOfText(faultText(call)));
    }
    this.sum = (this.sum + hash) | 0;
  }

  get text(): string {
    return toHex(this.sum);
  }
}

/** The fingerprint of a whole trace, from the fingerprints of its shards. */
export function sumFingerprints(parts: readonly string[]): string {
  return toHex(parts.reduce((sum, part) => sum + Number.parseInt(part, 16), 0));
}

import { present } from "../base/human.js";
import type { Device } from "../model/queue/limits.js";

interface Setting {
  kernel: string;
  device: Pick<Device, "scheduler" | "logical_block_size" | "virt_boundary_mask">;
  filesystem?: string | undefined;
}

/** Where a recorded kernel does not do as its model, for no known cause. */
export function knownDifferencesIn({ kernel, device, filesystem }: Setting): string[] {
  const isLikeNvme = device.virt_boundary_mask > 0 && device.logical_block_size === 512;
  return present([
    kernel === "6.6" &&
      device.scheduler === "mq-deadline" &&
      "with mq-deadline, the real one sometimes merges two writes that have no plug",
    kernel === "7.1" && isLikeNvme && "on QEMU's NVMe with 512 B blocks, the real one fails some requests",
    kernel === "7.1" && filesystem === "ext4" && "on ext4, the real one merges less in one batch in 200",
  ]);
}

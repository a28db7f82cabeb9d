/** A disk with 512-byte blocks that takes 8 segments. */
export const DISK =
  "# disk sda: filesystem=ext4 file_block_size=4096 max_hw_sectors_kb=2048 max_sectors=2048 max_segments=8";

const COLUMNS =
  "batch,api,op,offset,length,iov,device,io_flags,real_result,thread,site,disk,file_size,extents,frames".split(",");
const USUAL = { api: "sync", op: "write", offset: 0, device: "f", disk: "sda", file_size: 2 ** 30 };

/** A recording on Linux 6.12. Each entry is a comment, or the cells of a row that are not the usual. */
export function recording(...entries: (string | Record<string, string | number>)[]) {
  const line = (entry) =>
    typeof entry === "string" ? entry : COLUMNS.map((column) => ({ ...USUAL, ...entry })[column] ?? "").join(",");
  const head = [COLUMNS.join(","), "# bioreplay recording", "# kernel: 6.12.50", "# memory: frames", DISK];
  return `${[...head, ...entries.map(line), "# end of the recording"].join("\n")}\n`;
}

/** The line of the first entry. */
export const FIRST_LINE = 6;

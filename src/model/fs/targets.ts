import { InputError, quoted } from "../../base/errors.js";
import { PAGE_BYTES } from "../../base/units.js";
import type { Batch, Call } from "../../workload/call.js";
import { MAX_WRITTEN_EDGES, tooManyWrittenRanges } from "../../workload/limits.js";
import type { Shape } from "../shape/shape.js";
import type { System } from "../system.js";
import { RawDevice } from "./blkdev.js";
import { EXT4 } from "./ext4.js";
import { type ExtentMap, ExtentTable } from "./extents.js";
import { FileSet } from "./file-set.js";
import type { FileSystem } from "./file-system.js";
import { Inode, type Span } from "./inode.js";
import { IomapFile } from "./iomap.js";
import { RECORDED_FILES, recordedFilesOf } from "./recorded-files.js";
import type { Target } from "./target.js";
import { XFS } from "./xfs.js";

/** The block size that a file system is taken to have. */
export const fileBlockBytes = ({ limits }: System): number => Math.max(PAGE_BYTES, limits.logicalBlockBytes);

export const FILE_SYSTEMS = { xfs: XFS, ext4: EXT4 } satisfies Record<string, FileSystem>;

export type FileSystemName = keyof typeof FILE_SYSTEMS;

/** What the rows of a trace read and write. Files keep what writes have made of them, from batch to batch. */
export class Targets {
  /** Whether a file was given the extents of one with another name. */
  anyUnlistedFile = false;
  private files: FileSet | null;
  /** Then `files` are those of the latest batch alone. */
  private areRecorded: boolean;
  private batchExtents: ExtentTable | null = null;
  private readonly devices: RawDevice[] = [];
  private readonly opened = new Map<string, IomapFile>();
  private readonly names = new Map<ExtentMap, string>();
  private readonly unsettled = new Set<Inode>();
  private anySettled = false;
  private weight = 0;

  constructor(private readonly system: System) {
    this.files = system.files;
    this.areRecorded = system.files === RECORDED_FILES;
  }

  /** Forgets every write, and starts from these files. */
  restart(files = this.system.files): void {
    if (files === this.files && this.unsettled.size === 0 && !this.anySettled) return;
    this.areRecorded = files === RECORDED_FILES;
    this.open(files);
  }

  private open(files: FileSet | null): void {
    this.files = files;
    this.opened.clear();
    this.names.clear();
    this.unsettled.clear();
    this.anySettled = false;
    this.weight = 0;
  }

  of(call: Call): Target {
    if (this.files !== null) return this.fileOf(call, this.files);
    this.devices[call.device] ??= new RawDevice(this.system.limits.capacityBytes, call.device);
    return this.devices[call.device];
  }

  /** Several files share one device. Copies of a single one cannot, so each has its own. */
  private fileOf({ device, deviceName }: Call, files: FileSet): IomapFile {
    const { opened, system } = this;
    let file = opened.get(deviceName);
    if (file !== undefined) return file;
    const extents = files.mapFor(deviceName);
    const namesake = this.names.get(extents);
    if (namesake !== undefined && !files.only) {
      const problem = `${quoted(namesake)} and ${quoted(deviceName)} both match one file of --extents`;
      throw new InputError(problem, "Give the extents the names that the trace has.");
    }
    this.names.set(extents, deviceName);
    this.anyUnlistedFile ||= files.standsInFor(deviceName);
    const inode = new Inode(extents, fileBlockBytes(system));
    const onChange = (changed: Inode): void => void this.unsettled.add(changed);
    file = new IomapFile(
      inode,
      FILE_SYSTEMS[system.fileSystem],
      files.only && !this.areRecorded ? device : 0,
      onChange,
    );
    opened.set(deviceName, file);
    return file;
  }

  begin(batch: Batch): void {
    if (!this.areRecorded) this.settle();
    else {
      this.batchExtents ??= new ExtentTable();
      this.open(recordedFilesOf(batch, this.batchExtents));
    }
  }

  /** Before a batch declares its rows. */
  declare(shape: Shape): void {
    if (this.areRecorded) shape.refuse("recorded-file");
    else this.settle();
  }

  /** What the latest batch wrote now counts as earlier. */
  settle(): void {
    if (this.unsettled.size === 0) return;
    for (const inode of this.unsettled) {
      this.weight -= inode.weight;
      inode.settle();
      this.weight += inode.weight;
    }
    this.unsettled.clear();
    this.anySettled = true;
    if (this.weight > MAX_WRITTEN_EDGES) throw tooManyWrittenRanges();
  }

  /** Whether a write of this batch could change its file. */
  mayChange({ items, used }: Batch): boolean {
    const { files } = this;
    if (files === null || this.areRecorded) return false;
    const changes = (call: Call): boolean =>
      call.op === "write" && !this.fileOf(call, files).inode.hasWritten(call.offsetBytes, call.lengthBytes);
    return items.slice(0, used).some(changes);
  }

  /** Files on which these rows do what they would have done before the latest batch. */
  filesBefore(calls: readonly Call[]): FileSet | null {
    if (this.areRecorded) return RECORDED_FILES;
    return this.anySettled ? this.excerpt(calls) : this.files;
  }

  /** The same, with only the files and extents that the rows reach. */
  excerpt(calls: readonly Call[]): FileSet | null {
    const { files } = this;
    if (files === null) return null;
    const reached = new Map<string, { inode: Inode; spans: Span[] }>();
    for (const call of calls.filter(({ movesData }) => movesData)) {
      const entry = reached.get(call.deviceName) ?? { inode: this.fileOf(call, files).inode, spans: [] };
      entry.spans.push([call.offsetBytes, call.offsetBytes + call.lengthBytes]);
      reached.set(call.deviceName, entry);
    }
    return new FileSet(new Map([...reached].map(([name, { inode, spans }]) => [name, inode.excerpt(spans)])));
  }
}

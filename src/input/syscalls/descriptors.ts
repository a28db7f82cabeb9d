import { DescriptorTable, type OpenFile } from "./descriptor-table.js";
import { leadingNumber, pathOf, type Syscall } from "./syntax.js";

const FORKS = ["clone", "clone3", "fork", "vfork"];

export const DESCRIPTOR_CALLS = new Set([
  ...["open", "openat", "openat2", "creat", "close", "close_range", "dup", "dup2", "dup3"],
  ...["fcntl", "fcntl64", "lseek", "ftruncate", "fallocate", "execve", "execveat", ...FORKS],
]);

/** Whole words only: O_DIRECTORY holds the text O_DIRECT. */
const isDirect = (flags: string): boolean => /\bO_DIRECT\b/.test(flags);

export function openFile(path: string, flags: string): OpenFile {
  const synchronous = /\bO_D?SYNC\b/.test(flags);
  return {
    path,
    direct: isDirect(flags),
    synchronous,
    appends: flags.includes("O_APPEND"),
    positionBytes: 0,
    endBytes: 0,
  };
}

/** Follows which descriptor is which file, task by task. */
export class Descriptors {
  private readonly tables = new Map<number, DescriptorTable>();
  /** The table that opened each number last. */
  private readonly latest = new Map<number, DescriptorTable>();
  /** Forks that have begun but not returned: the child may run first. */
  private readonly forking = new Map<number, boolean>();

  /** `onResize` hears when a file that is open for direct I/O changes in a way that no row of a trace says. */
  constructor(private readonly onResize: () => void) {}

  fileOf(pid: number, number: number): OpenFile | undefined {
    return this.tableHolding(pid, number).get(number)?.file;
  }

  install(pid: number, number: number, file: OpenFile, closeOnExec: boolean): OpenFile {
    const table = this.tableOf(pid);
    table.set(number, { file, closeOnExec });
    this.latest.set(number, table);
    return file;
  }

  unfinished(pid: number, name: string, text: string): void {
    if (FORKS.includes(name)) this.forking.set(pid, text.includes("CLONE_FILES"));
  }

  exited(pid: number): void {
    this.tables.delete(pid);
  }

  apply({ pid, name, args, result, resultText }: Syscall): void {
    this.forking.delete(pid);
    if (result === undefined || result < 0) return;
    const number = leadingNumber(args[0]) ?? -1;
    const table = this.tableHolding(pid, number);
    const descriptor = table.get(number);
    const options = args.filter((argument) => argument[0] !== '"').join();
    if (name.startsWith("open") || name === "creat") {
      const path = /^\d+<(.*?)>/.exec(resultText)?.[1] ?? args[name.startsWith("openat") ? 1 : 0] ?? "";
      this.install(pid, result, openFile(pathOf(path), options), options.includes("O_CLOEXEC"));
      if (isDirect(options) && /\bO_(TRUNC|APPEND)\b/.test(options)) this.onResize();
    } else if (FORKS.includes(name)) {
      if (!this.tables.has(result)) this.tables.set(result, this.inherit(pid, options.includes("CLONE_FILES")));
    } else if (name.startsWith("execve")) {
      this.tableOf(pid).change("exec");
    } else if (name === "close_range") {
      this.tableOf(pid).change(options.includes("CLOEXEC") ? "mark" : "close", number, leadingNumber(args[1]));
    } else if (name.startsWith("dup") || args[1]?.startsWith("F_DUPFD")) {
      this.tableHolding(pid, result).set(result, undefined);
      if (descriptor) this.install(pid, result, descriptor.file, options.includes("CLOEXEC"));
    } else if (args[1] === "F_SETFL" || args[1] === "F_GETFL") {
      const flags = args[1] === "F_SETFL" ? options : resultText;
      const file = descriptor?.file ?? this.install(pid, number, openFile(describe(args[0]), flags), false);
      file.direct = isDirect(flags);
    } else if (descriptor) {
      if (name === "close") table.set(number, undefined);
      if (name === "lseek") descriptor.file.positionBytes = result;
      if (name === "ftruncate") descriptor.file.endBytes = leadingNumber(args[1]) ?? 0;
      if ((name === "ftruncate" || name === "fallocate") && descriptor.file.direct) this.onResize();
      if (args[1] === "F_SETFD") table.set(number, { ...descriptor, closeOnExec: options.includes("CLOEXEC") });
    }
  }

  private tableHolding(pid: number, number: number): DescriptorTable {
    const table = this.tableOf(pid);
    return table.inferred && !table.get(number) ? (this.latest.get(number) ?? table) : table;
  }

  private tableOf(pid: number): DescriptorTable {
    let table = this.tables.get(pid);
    if (table === undefined) {
      const [parent, shares] = [...this.forking].findLast(([other]) => other !== pid && this.tables.has(other)) ?? [];
      table = parent === undefined ? new DescriptorTable(true) : this.inherit(parent, shares === true);
      this.tables.set(pid, table);
    }
    return table;
  }

  private inherit(parent: number, shares: boolean): DescriptorTable {
    const table = this.tableOf(parent);
    return shares ? table : table.forked();
  }
}

/** A name for a descriptor whose open was not seen: the path that -y shows, or its number. */
export function describe(argument: string): string {
  return pathOf(/<(.*)>/.exec(argument)?.[1] ?? `fd ${leadingNumber(argument)}`);
}

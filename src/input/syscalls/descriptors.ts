import { leadingNumber, pathOf, type Syscall } from "./syntax.js";

/** An open file description: what descriptors made by dup and fork share. */
export interface OpenFile {
  path: string;
  direct: boolean;
  /** O_DSYNC or O_SYNC, whose writes carry FUA. */
  synchronous: boolean;
  appends: boolean;
  positionBytes: number;
  /** The furthest that the trace shows the file to reach. */
  endBytes: number;
}

interface Descriptor {
  file: OpenFile;
  closeOnExec: boolean;
  closed: boolean;
}

/** `inferred`: the trace does not show how the task was made, so it may be a thread of any other. */
interface Table {
  descriptors: Map<number, Descriptor>;
  inferred: boolean;
}

const FORKS = ["clone", "clone3", "fork", "vfork"];

export const DESCRIPTOR_CALLS = new Set([
  ...["open", "openat", "openat2", "creat", "close", "close_range", "dup", "dup2", "dup3"],
  ...["fcntl", "fcntl64", "lseek", "ftruncate", "execve", "execveat", ...FORKS],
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
  private readonly tables = new Map<number, Table>();
  /** The latest descriptor of each number in any task. */
  private readonly latest = new Map<number, Descriptor>();
  /** Forks that have begun but not returned: the child may run first. */
  private readonly forking = new Map<number, boolean>();

  fileOf(pid: number, descriptor: number | undefined): OpenFile | undefined {
    return this.find(pid, descriptor)?.file;
  }

  install(pid: number, number: number, file: OpenFile, closeOnExec: boolean): OpenFile {
    const descriptor = { file, closeOnExec, closed: false };
    this.tableOf(pid).descriptors.set(number, descriptor);
    this.latest.set(number, descriptor);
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
    const descriptor = this.find(pid, leadingNumber(args[0]));
    const options = args.filter((argument) => argument[0] !== '"').join();
    if (name.startsWith("open") || name === "creat") {
      const path = /^\d+<(.*?)>/.exec(resultText)?.[1] ?? args[name.startsWith("openat") ? 1 : 0] ?? "";
      this.install(pid, result, openFile(pathOf(path), options), options.includes("O_CLOEXEC"));
    } else if (FORKS.includes(name)) {
      if (!this.tables.has(result)) this.tables.set(result, this.inherit(pid, options.includes("CLONE_FILES")));
    } else if (name.startsWith("execve") || name === "close_range") {
      const [first, last = Number.POSITIVE_INFINITY] = args.map(leadingNumber);
      for (const [number, open] of this.tableOf(pid).descriptors) {
        const inRange = name === "close_range" && number >= (first ?? 0) && number <= last;
        if (inRange && options.includes("CLOEXEC")) open.closeOnExec = true;
        else if (inRange || (name !== "close_range" && open.closeOnExec)) open.closed = true;
      }
    } else if (name.startsWith("dup") || args[1]?.startsWith("F_DUPFD")) {
      const replaced = this.find(pid, result);
      if (replaced) replaced.closed = true;
      if (descriptor) this.install(pid, result, descriptor.file, options.includes("CLOEXEC"));
    } else if (args[1] === "F_SETFL" || args[1] === "F_GETFL") {
      const flags = args[1] === "F_SETFL" ? options : resultText;
      const file =
        descriptor?.file ?? this.install(pid, leadingNumber(args[0]) ?? -1, openFile(describe(args[0]), flags), false);
      file.direct = isDirect(flags);
    } else if (descriptor) {
      if (name === "close") descriptor.closed = true;
      if (name === "lseek") descriptor.file.positionBytes = result;
      if (name === "ftruncate") descriptor.file.endBytes = leadingNumber(args[1]) ?? 0;
      if (args[1] === "F_SETFD") descriptor.closeOnExec = options.includes("CLOEXEC");
    }
  }

  private find(pid: number, number: number | undefined): Descriptor | undefined {
    if (number === undefined) return undefined;
    const table = this.tableOf(pid);
    let descriptor = table.descriptors.get(number);
    if (table.inferred && (descriptor === undefined || descriptor.closed)) descriptor = this.latest.get(number);
    return descriptor?.closed ? undefined : descriptor;
  }

  private tableOf(pid: number): Table {
    let table = this.tables.get(pid);
    if (table === undefined) {
      const [parent, shares] = [...this.forking].findLast(([other]) => other !== pid && this.tables.has(other)) ?? [];
      table = parent === undefined ? { descriptors: new Map(), inferred: true } : this.inherit(parent, shares === true);
      this.tables.set(pid, table);
    }
    return table;
  }

  private inherit(parent: number, shares: boolean): Table {
    const table = this.tableOf(parent);
    if (shares) return table;
    return {
      descriptors: new Map([...table.descriptors].map(([number, open]) => [number, { ...open }])),
      inferred: false,
    };
  }
}

/** A name for a descriptor whose open was not seen: the path that -y shows, or its number. */
export function describe(argument: string): string {
  return pathOf(/<(.*)>/.exec(argument)?.[1] ?? `fd ${leadingNumber(argument)}`);
}

import { CLONE_FLAGS, flagsOf } from "./constants.js";
import { DescriptorTable } from "./descriptor-table.js";

export const FORKS = ["clone", "clone3", "fork", "vfork"];

/** Whether the child of a fork shares its parent's descriptors. undefined if strace printed a pointer for the flags. */
function sharesDescriptors(name: string, argumentsText: string): boolean | undefined {
  if (!name.startsWith("clone")) return false;
  const raw = name === "clone" ? /^0x[\da-f]+/.exec(argumentsText)?.[0] : undefined;
  const flags = /\bflags=([^,}]*)/.exec(argumentsText)?.[1] ?? raw;
  return flags === undefined ? undefined : flagsOf(flags, CLONE_FLAGS).includes("CLONE_FILES");
}

/**
 * Maps tasks to descriptor tables. On a terminal, strace prints no pid while there is only one task, and that task has
 * pid 0 here.
 */
export class Tasks {
  private readonly tables = new Map<number, DescriptorTable>();
  /** Forks that have begun but not returned: the child may run first. */
  private readonly forking = new Map<number, boolean | undefined>();
  private readonly processes = new WeakMap<DescriptorTable, number>();
  private processCount = 0;
  private isLoneTaskNamed = false;
  private first: DescriptorTable | undefined;

  tableOf(pid: number): DescriptorTable {
    let table = this.tables.get(pid);
    if (table === undefined) {
      const [parent, shares] = [...this.forking].findLast(([other]) => other !== pid) ?? [];
      table = parent === undefined ? this.loneTable() : this.inherit(parent, shares);
      this.tables.set(pid, table);
      this.first ??= table;
    }
    return table;
  }

  /** Whether a task whose creation is not in the trace may be a thread that shares the table `other`. */
  mayShare(table: DescriptorTable, other: DescriptorTable): boolean {
    return table.inferred && (other.inferred || table !== this.first);
  }

  /** An id that the threads of a process share. It is 0 for all tasks whose process is not known. */
  processOf(pid: number): number {
    const table = this.tableOf(pid);
    if (!table.inferred && !this.processes.has(table)) this.processes.set(table, ++this.processCount);
    return this.processes.get(table) ?? 0;
  }

  forkBegun(pid: number, name: string, argumentsText: string): void {
    this.tableOf(pid);
    this.forking.set(pid, sharesDescriptors(name, argumentsText));
  }

  forkEnded(pid: number, name: string, argumentsText: string, child: number): void {
    this.forking.delete(pid);
    if (child > 0 && !this.tables.has(child))
      this.tables.set(child, this.inherit(pid, sharesDescriptors(name, argumentsText)));
  }

  /** A task changes its pid: pid 0 gets its real pid, or a thread that calls execve gets its leader's. */
  renamed(from: number, to: number): void {
    // If the thread's creation is not in the trace, its leader's table is more complete.
    if (from === 0 || to === 0 || !this.tables.has(to)) this.tables.set(to, this.tableOf(from));
    this.forking.delete(from);
    if (from === 0) this.isLoneTaskNamed = true;
    else if (from !== to) this.tables.delete(from);
  }

  exited(pid: number): void {
    if (this.tables.has(0)) this.tableOf(pid);
    this.tables.delete(pid);
    this.forking.delete(pid);
    if (!this.isLoneTaskNamed || this.tables.size !== 2 || !this.tables.has(0)) return;
    for (const [other, table] of this.tables) if (other !== 0) this.tables.set(0, table);
  }

  private loneTable(): DescriptorTable {
    const table = this.isLoneTaskNamed ? undefined : this.tables.get(0);
    if (table) this.isLoneTaskNamed = true;
    return table ?? new DescriptorTable(true);
  }

  private inherit(parent: number, shares: boolean | undefined): DescriptorTable {
    const table = this.tableOf(parent);
    if (shares === undefined) return new DescriptorTable(true);
    return shares ? table : table.forked();
  }
}

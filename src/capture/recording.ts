/** What to record: a program to start, or a process that is running. */
export type Subject = { program: readonly string[]; steady: boolean } | { pid: number; seconds: number | undefined };

export interface RecordingOptions {
  /** The program's descriptors. */
  stdio: (number | "ignore")[];
  onWarning(message: string): void;
  /** Takes the trace CSV. */
  write(text: string): boolean;
  flush(): void;
  /** Tells whom to hand the signals that this process gets. */
  relayTo(relay: ((signal: NodeJS.Signals) => void) | null): void;
}

export interface Recording {
  /** The program's. */
  exitCode: number;
  ios: number;
  /** Whether it has warned of I/O that it may have missed. */
  hasGaps?: boolean;
  /** What else to tell of it. */
  remarks: string[];
}

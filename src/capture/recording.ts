/** What to record: a program to start, or a process that is running. */
export type Subject = { program: readonly string[]; steady: boolean } | { pid: number; seconds: number | undefined };

export interface RecordingOptions {
  /** The trace goes to standard output, so the program's own must go to standard error. */
  stdoutTaken: boolean;
  onWarning(message: string): void;
  /** Takes the trace CSV. */
  write(text: string): boolean;
  /** Tells whom to hand the signals that this process gets. */
  relayTo(relay: ((signal: NodeJS.Signals) => void) | null): void;
}

export interface Recording {
  /** The program's. */
  exitCode: number;
  ios: number;
  /** What else to tell of it. */
  remarks: string[];
}

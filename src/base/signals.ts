const SIGNAL_NUMBERS: Record<string, number> = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 };
const FATAL_SIGNALS = Object.keys(SIGNAL_NUMBERS);

type Cleanup = (signal: NodeJS.Signals) => void;

const cleanups = new Set<Cleanup>();
let areRelayed = false;

function die(signal: NodeJS.Signals): void {
  if (areRelayed) return;
  for (const cleanup of cleanups) cleanup(signal);
  for (const each of FATAL_SIGNALS) process.off(each, die);
  // A shell tells an interrupted command from a failed one only if the signal itself ends it.
  process.kill(process.pid, signal);
  // PID 1, as in a container, ignores a signal that it has no handler for.
  process.exit(128 + SIGNAL_NUMBERS[signal]);
}

/** Lets the handlers of pending signals run. Only the second turn of the event loop is sure to have polled for it. */
export async function handlePendingSignals(): Promise<void> {
  for (let turn = 0; turn < 2; turn++) await new Promise((resolve) => setImmediate(resolve));
}

/**
 * If SIGINT, SIGTERM or SIGHUP comes during `action`, runs `cleanup` before the process dies of it.
 * A signal then waits for the event loop, so `action` must not keep this thread busy for long. Workers get no signals.
 */
export async function cleaningUpOnSignal<T>(cleanup: Cleanup, action: () => Promise<T>): Promise<T> {
  if (cleanups.size === 0) for (const signal of FATAL_SIGNALS) process.on(signal, die);
  cleanups.add(cleanup);
  try {
    return await action();
  } finally {
    await handlePendingSignals();
    cleanups.delete(cleanup);
    if (cleanups.size === 0) for (const signal of FATAL_SIGNALS) process.off(signal, die);
  }
}

/**
 * While `action` runs, no signal ends this process. Each goes to the relay that `action` names, and waits if there is
 * none yet. All are added to `received`.
 */
export async function relayingSignals<T>(
  received: Set<NodeJS.Signals>,
  action: (relayTo: (relay: Cleanup | null) => void) => Promise<T>,
): Promise<T> {
  const signals = [...FATAL_SIGNALS, "SIGQUIT", "SIGUSR1", "SIGUSR2"];
  const waiting = new Set<NodeJS.Signals>();
  let current: Cleanup | null = null;
  const onSignal = (signal: NodeJS.Signals): void => {
    received.add(signal);
    if (current) current(signal);
    else waiting.add(signal);
  };
  for (const signal of signals) process.on(signal, onSignal);
  areRelayed = true;
  try {
    return await action((relay) => {
      current = relay;
      if (relay) for (const signal of waiting) if (waiting.delete(signal)) relay(signal);
    });
  } finally {
    await handlePendingSignals();
    areRelayed = false;
    for (const signal of signals) process.off(signal, onSignal);
  }
}

/** If a child with this exit code died of a signal that came to this process too, dies of it as well. */
export function reraiseSignal(exitCode: number, received: ReadonlySet<NodeJS.Signals>): void {
  for (const signal of received) if (128 + SIGNAL_NUMBERS[signal] === exitCode) die(signal);
}

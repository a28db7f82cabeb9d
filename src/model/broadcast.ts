import { keysOf } from "../base/choice.js";
import type { Events, Listener } from "./events.js";

type Handler = (...args: unknown[]) => void;

function ignore(): void {}

const UNHEARD: Events = {
  batchStarted: ignore,
  ioStarted: ignore,
  ioRetried: ignore,
  ioEnded: ignore,
  taken: ignore,
  released: ignore,
  extracted: ignore,
  repinning: ignore,
  pagesUsed: ignore,
  freedBioUsed: ignore,
  copied: ignore,
  dirtied: ignore,
  heapAllocated: ignore,
  heapFreed: ignore,
  exitTaken: ignore,
  givenBack: ignore,
  faultPointPassed: ignore,
  warned: ignore,
  fileEvent: ignore,
  bioAllocated: ignore,
  bioFilled: ignore,
  bioSubmitted: ignore,
  bioWalked: ignore,
  bioSplit: ignore,
  bioRemapped: ignore,
  mergeTried: ignore,
  requestStarted: ignore,
  requestEnded: ignore,
  forked: ignore,
  pagesWritten: ignore,
  bufferRegistered: ignore,
  bufferDropped: ignore,
  counted: ignore,
};

type Broadcaster = new (listeners: readonly Listener[]) => Events;

/** For each event, the indexes of the listeners that have a method for it. */
type Audiences = [name: keyof Events, indexes: number[]][];

/** By their listeners' signatures, so that engines with the same listeners share one class and its machine code. */
const broadcasters = new Map<string, Broadcaster>();

/**
 * A class whose methods tell each listener in turn. It is compiled from text, since V8 inlines a call only where it
 * has a call site of its own: a shared loop makes a replay slower. None of the text is the user's.
 */
function compile(audiences: Audiences, listeners: number): Broadcaster {
  const fields = Array.from({ length: listeners }, (_, at) => `this.listener${at} = listeners[${at}];`);
  const methods = audiences.map(
    ([name, indexes]) =>
      `${name}(a, b, c, d) { ${indexes.map((at) => `this.listener${at}.${name}(a, b, c, d);`).join(" ")} }`,
  );
  const broadcaster = new Function(
    `return class { constructor(listeners) { ${fields.join(" ")} } ${methods.join(" ")} }`,
  )();
  Object.setPrototypeOf(broadcaster.prototype, UNHEARD);
  return broadcaster;
}

function loopingEvents(audiences: Audiences, listeners: readonly Listener[]): Events {
  const events = { ...UNHEARD };
  for (const [name, indexes] of audiences) {
    events[name] = (...args: unknown[]): void => {
      for (const at of indexes) (listeners[at][name] as Handler)(...args);
    };
  }
  return events;
}

function audiencesOf(listeners: readonly Listener[]): Audiences {
  return keysOf(UNHEARD)
    .map((name): Audiences[number] => [name, [...listeners.keys()].filter((at) => name in listeners[at])])
    .filter(([, indexes]) => indexes.length > 0);
}

/** By class, since a sweep makes thousands of engines. */
const signatures = new WeakMap<object, string>();

/** Which events a listener has methods for. */
function signatureOf(listener: Listener): string {
  const kind = listener.constructor === Object ? listener : listener.constructor;
  const signature = signatures.get(kind) ?? keysOf(UNHEARD).reduce((text, name) => text + Number(name in listener), "");
  signatures.set(kind, signature);
  return signature;
}

/** Events that go to each listener that has a method for them, in order. */
export function broadcast(listeners: readonly Listener[]): Events {
  const key = listeners.map(signatureOf).join();
  try {
    const broadcaster = broadcasters.get(key) ?? compile(audiencesOf(listeners), listeners.length);
    broadcasters.set(key, broadcaster);
    return new broadcaster(listeners);
  } catch (error) {
    // Node was told not to compile text.
    if (!(error instanceof EvalError)) throw error;
    return loopingEvents(audiencesOf(listeners), listeners);
  }
}

export function isHeard(event: Events[keyof Events]): boolean {
  return event !== ignore;
}

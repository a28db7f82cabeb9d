import { choose, keysOf } from "../base/choice.js";
import { Random } from "../base/random.js";
import { GIB, KIB, MIB, PAGE_BYTES } from "../base/units.js";
import type { Api } from "./apis.js";
import { Call, type Op } from "./call.js";
import { LAST_PIECE, singleFault } from "./faults.js";

const POOL_ADDRESS = 0x7f0000000000;

function io(api: Api, op: Op, offsetBytes: number, ...buffers: [number, number][]): Call {
  return new Call().copy({ api, op, offsetBytes }).withBuffers(buffers);
}

function* database(random: Random): Generator<Call[]> {
  const pageBytes = 16 * KIB;
  const frame = (): [number, number] => [POOL_ADDRESS + random.below(GIB / pageBytes) * pageBytes, pageBytes];
  for (;;) {
    const firstBytes = random.below((64 * GIB) / pageBytes) * pageBytes;
    if (random.fraction() < 0.9) yield [io("sync", "read", firstBytes, frame())];
    else {
      const op = random.pick<Op>(["read", "write", "write"]);
      const dirty = Array.from({ length: 4 + random.below(60) }, (_, page) => page).filter(
        () => random.fraction() < 0.8,
      );
      yield dirty.map((page) => io("aio", op, firstBytes + page * pageBytes, frame()));
    }
  }
}

function* logWriter(random: Random): Generator<Call[]> {
  for (let offsetBytes = 0; ; ) {
    const lengthBytes = 512 * (1 + random.below(1 + random.below(64)));
    yield [io("sync", "write", offsetBytes, [POOL_ADDRESS + (offsetBytes % (16 * MIB)), lengthBytes])];
    offsetBytes += lengthBytes;
    if (random.fraction() < 0.25) yield [io("sync", "flush", 0)];
  }
}

function* backupStream(random: Random): Generator<Call[]> {
  for (let offsetBytes = 0; ; ) {
    const lengthBytes = random.pick([MIB, MIB, 4 * MIB]);
    yield [0, 1, 2, 3].map((slot) =>
      io("aio", "read", offsetBytes + slot * lengthBytes, [POOL_ADDRESS + slot * 4 * MIB, lengthBytes]),
    );
    offsetBytes += 4 * lengthBytes;
  }
}

function* vectored(random: Random): Generator<Call[]> {
  for (;;) {
    const buffers: [number, number][] = [];
    for (let left = 2 + random.below(15), end = 0; left > 0; left--) {
      const lengthBytes = random.pick([512, 1024, 4 * KIB, 4 * KIB, 16 * KIB, 64 * KIB]);
      const address =
        end > 0 && random.fraction() < 0.3
          ? end
          : POOL_ADDRESS + random.below(65536) * PAGE_BYTES + random.pick([0, 0, 0, 512]);
      buffers.push([address, lengthBytes]);
      end = address + lengthBytes;
    }
    yield [
      io(
        random.pick<Api>(["sync", "aio"]),
        random.pick<Op>(["read", "write"]),
        random.below(2 ** 22) * PAGE_BYTES,
        ...buffers,
      ),
    ];
  }
}

function* faulty(random: Random): Generator<Call[]> {
  for (const [valid] of vectored(random)) {
    const call = random.fraction() < 0.1 ? valid.withBuffers([[POOL_ADDRESS, 2 * MIB]]) : valid;
    const [[address, lengthBytes], ...rest] = call.buffers();
    const damaged = [
      call.copy({ faults: singleFault("page", random.below(call.pageCount())) }),
      call.copy({ faults: singleFault("device", LAST_PIECE) }),
      call.copy({ faults: singleFault("alloc", 0) }),
      call.copy({ offsetBytes: call.offsetBytes + 100 }),
      call.withBuffers([[address + 1, lengthBytes], ...rest]),
      call.withBuffers([[address, lengthBytes + 32], ...rest]),
    ];
    yield [random.fraction() < 0.5 ? call : random.pick([damaged[0], damaged[0], ...damaged])];
  }
}

export const WORKLOADS = {
  database: { summary: "random 16 KiB reads, with read-ahead and write-back in batches", batches: database },
  "log-writer": { summary: "small sequential writes from a ring buffer, with flushes", batches: logWriter },
  "backup-stream": { summary: "sequential reads of 1 to 4 MiB, four at a time", batches: backupStream },
  vectored: { summary: "2 to 16 iovecs, some adjacent and some off a page edge", batches: vectored },
  faulty: { summary: "vectored I/O, half of it with a fault or a misalignment", batches: faulty },
};

/** The batches of a seeded workload, with exactly `ios` reads and writes. */
export function* generate(name: string, ios: number, seed: number): Generator<Call[]> {
  const fullName = keysOf(WORKLOADS).find((known) => known.startsWith(`${name}-`)) ?? name;
  let left = ios;
  for (const batch of WORKLOADS[choose("workload", fullName, keysOf(WORKLOADS))].batches(new Random(seed))) {
    if (left === 0) return;
    const calls = batch.slice(0, left);
    left -= calls.filter((call) => call.movesData).length;
    if (calls.length > 0) yield calls;
  }
}

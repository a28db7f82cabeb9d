import { expect, test } from "vitest";
import { demangle, RecordingWriter } from "../../src/capture/recording-writer.js";
import { bioreplay } from "../support/cli.js";
import { read } from "../support/read.js";
import { run } from "../support/replay.js";

const HOST = {
  kernel: ["6.1.0-40-amd64", "6.1.153"],
  folder: "/srv",
  nowMs: () => 1000,
  diskOf: () => ({
    name: "sda",
    fileSystem: "xfs",
    fileBlockBytes: 4096,
    description: { max_segments: 9 },
    maxHardwareKib: null,
    notes: [{ text: "a, b" }],
  }),
};

function recordingOf(lines: string[]) {
  const writer = new RecordingWriter(HOST);
  let text = "";
  for (const line of ["began 5", "thread 7 db", ...lines]) {
    writer.add(line.slice(0, line.indexOf(" ")), line.slice(line.indexOf(" ") + 1));
    text += writer.take();
  }
  return text + writer.finish(true);
}

const write = (batch: number, { flags = 0, result = 4096, api = "sync", address = "0x1000", buffer = "" } = {}) =>
  `row ${batch},${api},write,0,4096,${address}+4096,1,505,${flags},0,${result},7,0,4096,w4096@8192,,${buffer}`;
const FILE = "file 1 8:0 58465342 4096 /srv/data";

test("the disk is found at the top, however many lines come before the first I/O", async () => {
  const { config, trace } = await run(recordingOf([...Array(10000).fill("exec 7 make"), FILE, write(1)]));
  expect(config).toMatchObject({
    kernel: "6.1",
    device: { max_segments: 9 },
    device_notes: ["as it was recorded", "a, b"],
  });
  expect(trace.replayed).toBe(1);
});

test("flags, errors and times are converted from the kernel's numbers", async () => {
  const { calls } = await read(
    recordingOf([FILE, write(1, { flags: 2 | 16, result: -95 }), write(2, { result: -122 })]),
  );
  expect(calls).toMatchObject([
    { deviceName: "data", thread: "db/7", observed: { result: "EOPNOTSUPP" }, timeSeconds: 1.0005 },
    { observed: { result: "EDQUOT" } },
  ]);
  expect(recordingOf([FILE, write(1, { flags: 2 | 16 })])).toContain(",fua append,");
});

test("file and thread names cannot inject comments, formulas or escape sequences", async () => {
  const hostile = "=a,%22b%0a#%20end%20of%20the%20recording%0a%1b[31m%ff";
  const text = recordingOf([
    `file 1 8:0 ef53 4096 /srv/${hostile}`,
    `thread 7 ${hostile}`,
    `exec 7 ${hostile}`,
    "fcntl 1 1",
    write(1),
  ]);
  expect(text.match(/^# end/gm)).toHaveLength(1);
  expect(text).not.toContain("\x1b");
  expect((await read(text)).calls).toMatchObject([{ deviceName: expect.stringMatching(/^'=a,"b\\x0a/) }]);
  expect(bioreplay(["run", "-", "--strict"], { input: text }).status).toBe(0);
});

test("registered buffers are each pinned once and released, even beyond the limit on buffers", async () => {
  const fixed = (at: number) => {
    const address = `0x${(at + 1).toString(16)}000`;
    return { api: "uring-fixed", address, buffer: `${address}+4096` };
  };
  const rows = [0, 0, ...Array.from({ length: 4200 }, (_, at) => at + 1), 0].map((at, batch) =>
    write(batch, fixed(at)),
  );
  const { ios, pages } = await run(recordingOf([FILE, ...rows]));
  // The first is registered again after the table was emptied.
  expect({ ios, pages }).toMatchObject({ ios: { failed: 0 }, pages: { acquired: 4202, released: 4202 } });
});

// The expected names are c++filt's, without their types.
test.each([
  ["_ZNK7rocksdb21PosixRandomAccessFile4ReadEmmRKNS_9IOOptionsE", "rocksdb::PosixRandomAccessFile::Read"],
  ["_Z6os_aioRK9IORequestPvmm", "os_aio"],
  ["_ZL5flushi", "flush"],
  ["_ZN4FileD2Ev", "File::~File"],
  ["_ZNSt6thread4joinEv", "std::thread::join"],
  ["main.store", "main.store"],
])("%s is demangled to %s", (symbol, name) => {
  expect(demangle(symbol)).toBe(name);
});

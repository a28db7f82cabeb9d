import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError, messageOf, quoted } from "../base/errors.js";
import { codeOf, fileChunks, fileError, statOf } from "../base/files.js";
import { count } from "../base/human.js";
import { shellWord } from "../base/printable.js";
import { DESCRIPTOR_CALLS } from "../input/syscalls/descriptors.js";
import { RESULTS_UNSHOWN } from "../input/syscalls/results.js";
import { AIO_CALLS } from "../input/syscalls/submissions.js";
import { TRANSFER_CALLS } from "../input/syscalls/transfers.js";
import { convertTrace } from "../input/trace-csv/convert.js";
import type { Note } from "../workload/notes.js";
import { caveat, hasNote, notSeen } from "../workload/notes.js";
import type { Recording, RecordingOptions } from "./recording.js";

/** A leading ? lets a name pass that this architecture lacks. */
const TRACED = [...DESCRIPTOR_CALLS, ...TRANSFER_CALLS, ...AIO_CALLS, "io_uring_setup", "io_uring_enter"]
  .map((name) => `?${name}`)
  .join(",");

/** -v prints whole arrays, -s 0 none of the program's data, and raw= addresses in place of data. */
const STRACE_OPTIONS = [
  "-f",
  "-q",
  "-ttt",
  "-v",
  "-s",
  "0",
  "-e",
  `trace=${TRACED}`,
  "-e",
  "raw=read,write,pread64,pwrite64",
  "-e",
  "signal=none",
];

const OTHER_TMPDIR = "Set TMPDIR to a folder with room for strace's log.";

/** strace goes on, and exits with 0, when it cannot write its log. This writer removes a log that it could not finish. */
function logWriter(logPath: string): string {
  const log = shellWord(logPath);
  return `|trap '' INT; command -p cat > ${log} || { command -p rm -f ${log}; command -p cat > /dev/null; }`;
}

/** Returns the program's exit code, as a shell would give it. */
async function underStrace(
  program: readonly string[],
  logPath: string,
  stdio: RecordingOptions["stdio"],
): Promise<number> {
  const [{ spawn }, { constants }] = await Promise.all([import("node:child_process"), import("node:os")]);
  const child = spawn("strace", [...STRACE_OPTIONS, "-o", logWriter(logPath), "--", ...program], {
    stdio,
  });
  return new Promise<number>((resolve, reject) => {
    child.on("exit", (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
    child.on("error", (error) => {
      const problem =
        codeOf(error) === "ENOENT" ? "strace is not installed" : `strace did not start: ${messageOf(error)}`;
      reject(new InputError(problem, "Install it, for example with apt-get install strace."));
    });
  });
}

async function newLog(): Promise<{ folder: string; logPath: string }> {
  const parent = (await import("node:os")).tmpdir();
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(parent, "bioreplay-"));
    const logPath = join(folder, "strace.log");
    writeFileSync(logPath, "");
    return { folder, logPath };
  } catch (error) {
    if (folder) rmSync(folder, { recursive: true, force: true });
    throw new InputError(fileError("write", parent, error).problem, OTHER_TMPDIR, { file: `TMPDIR (${parent})` });
  }
}

/** strace itself blocks signals while its program runs. The log starts with the program's pid. */
function passOn(signal: NodeJS.Signals, logPath: string): void {
  try {
    const [start] = fileChunks(logPath, 16);
    process.kill(Number.parseInt(start.toString(), 10), signal);
  } catch {
    // It has not started, or has ended.
  }
}

/** Those of the log, and what strace cannot show. Their places are lines of the log, which is not kept. */
function notesOfLog(notes: readonly Note[], unknownBuffers: number): Note[] {
  const all = notes.map((note): Note => ({ ...note, place: undefined }));
  if (unknownBuffers > 0)
    all.push(notSeen("buffer-addresses", "the buffer addresses of vectored calls and io_submit writes"));
  // A program may take its events straight from the ring.
  if (hasNote(RESULTS_UNSHOWN, notes)) all.push(notSeen("aio-results", "the results of I/O in an io_submit"));
  return [
    ...all,
    caveat("machine-unknown", "strace could not see the kernel or the disk or the files' sizes and extents"),
  ];
}

async function convertLog(
  logPath: string,
  program: string,
  options: RecordingOptions,
): Promise<Omit<Recording, "exitCode">> {
  const stat = statOf(logPath);
  if (stat === undefined) {
    const problem = "the disk is full, or cannot be written, so the recording is not whole";
    throw new InputError(problem, OTHER_TMPDIR, { file: `TMPDIR (${join(logPath, "../..")})` });
  }
  if (stat.size === 0) {
    throw new InputError(
      `strace could not run ${quoted(program)}`,
      "Check that the program exists, and that ptrace is allowed here.",
    );
  }
  const reading = {
    inputFormat: "strace",
    skipBadLines: true,
    onWarning: (message: string): void => options.onWarning(message.replace(`${logPath}: `, "")),
  };
  const { intake } = await convertTrace(
    [logPath],
    reading,
    (text) => options.write(text),
    (notes, summary) => notesOfLog(notes, summary.assumed_buffers),
  );
  const unknownBuffers = intake.summary().assumed_buffers;
  const remarks = unknownBuffers > 0 ? [`strace cannot show the buffer addresses of ${count(unknownBuffers)}`] : [];
  return { ios: intake.ios, remarks };
}

/** Runs a program to its end, and writes its direct I/O as the trace CSV. */
export async function recordWithStrace(program: readonly string[], options: RecordingOptions): Promise<Recording> {
  const { folder, logPath } = await newLog();
  try {
    // Ctrl-C reaches the program by itself.
    options.relayTo((signal) => signal !== "SIGINT" && passOn(signal, logPath));
    const exitCode = await underStrace(program, logPath, options.stdio);
    options.relayTo(null);
    return { exitCode, ...(await convertLog(logPath, program[0], options)) };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { constants, tmpdir } from "node:os";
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
import { caveat, hasNote, type Note, notSeen } from "../workload/notes.js";
import type { Recording, RecordingOptions } from "./recording.js";

/** A leading ? makes strace ignore a call that this architecture lacks. */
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

const TMPDIR_REMEDY = "Set TMPDIR to a folder with room for strace's log.";

/** strace exits with 0 even if it cannot write its log. So the log goes through a command that removes it on error. */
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
  const { spawn } = await import("node:child_process");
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

function newLog(): { folder: string; logPath: string } {
  const parent = tmpdir();
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(parent, "bioreplay-"));
    const logPath = join(folder, "strace.log");
    writeFileSync(logPath, "");
    return { folder, logPath };
  } catch (error) {
    if (folder) rmSync(folder, { recursive: true, force: true });
    throw new InputError(fileError("write", parent, error).problem, TMPDIR_REMEDY, { file: `TMPDIR (${parent})` });
  }
}

/** strace itself blocks signals while its program runs. The log starts with the program's pid. */
function forwardSignal(signal: NodeJS.Signals, logPath: string): void {
  try {
    const [start] = fileChunks(logPath, 16);
    process.kill(Number.parseInt(start.toString(), 10), signal);
  } catch {
    // The program has not started, or has ended.
  }
}

/** The log's notes, and notes on what strace cannot show. Line numbers are dropped, since the log is not kept. */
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
    const problem = "the disk is full, or cannot be written, so the recording is incomplete";
    throw new InputError(problem, TMPDIR_REMEDY, { file: `TMPDIR (${join(logPath, "../..")})` });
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
  const { folder, logPath } = newLog();
  try {
    // The terminal sends Ctrl-C to the program itself.
    options.relayTo((signal) => signal !== "SIGINT" && forwardSignal(signal, logPath));
    const exitCode = await underStrace(program, logPath, options.stdio);
    options.relayTo(null);
    return { exitCode, ...(await convertLog(logPath, program[0], options)) };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

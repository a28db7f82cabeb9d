import { SECTOR_BYTES } from "../../base/units.js";
import { assumed, caveat, notSeen } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { errorOf } from "./constants.js";
import type { OpenFile } from "./descriptor-table.js";
import { type Descriptors, describe, openFile } from "./descriptors.js";
import { Hints } from "./remedy.js";
import { annotationOf, leadingNumber, type Syscall, signedNumber, structsOf, wholeNumber } from "./syntax.js";
import { iovecOf } from "./vectors.js";

const STDERR = 2;
const STREAM_TRANSFERS = ["read", "write", "readv", "writev"];

/** Whether a file holds the program's own data, unlike a pipe or a file that the loader or the C library reads. */
export function isDataFile({ path }: OpenFile): boolean {
  return path !== "" && !/^\/(etc|lib\w*|usr|proc|sys)\/|^\/dev\/(null|tty|pts|u?random)|\.so(\.|$)/.test(path);
}

/** Whether a call's size and result allow it to be direct I/O, unlike a print or a read of an eventfd. */
export function mayBeDirect(syscall: Syscall): boolean {
  const { name, args } = syscall;
  const error = errorOf(syscall);
  if (["EBADF", "ESPIPE", "ENOTSOCK"].includes(error)) return false;
  if (!STREAM_TRANSFERS.includes(name) || error === "EINVAL") return true;
  const sizes = name.endsWith("v") ? structsOf(args[1]).map((iovec) => iovecOf(iovec)[1]) : [leadingNumber(args[2])];
  return error !== "EAGAIN" && sizes.reduce((sum: number, bytes) => sum + (bytes ?? 0), 0) % SECTOR_BYTES === 0;
}

/** Decides which reads and writes are on O_DIRECT descriptors, and counts the others as skipped. */
export class DirectFiles {
  private readonly hints: Hints;

  constructor(
    private readonly intake: Intake,
    private readonly descriptors: Descriptors,
  ) {
    this.hints = Hints.of(intake);
  }

  /** undefined if the trace does not show what the descriptor is. */
  fileOf(syscall: Syscall, argument: string): OpenFile | undefined {
    const number = (signedNumber(argument) ?? 0) < 0 ? -1 : wholeNumber(argument, "descriptor");
    if (number < 0 || number >= 2 ** 31 || annotationOf(argument)?.isFile === false) return openFile("", []);
    const file = this.descriptors.fileOf(syscall.pid, number);
    if (file?.assumed && number < STDERR && isStream(syscall, file)) file.direct = false;
    if (file || number === STDERR) return file;
    if (!this.intake.options.assumeDirect) {
      this.noteUnopened(syscall, number);
      return undefined;
    }
    const guessed = { ...openFile(describe(argument), ["O_DIRECT"]), assumed: true };
    if (mayBeDirect(syscall)) {
      this.intake.note(
        assumed("assumed-direct", "descriptors whose open is not shown are O_DIRECT, and start at offset 0"),
      );
      if (number < STDERR)
        this.intake.note(
          assumed("stdio-direct", "standard input and output are O_DIRECT while they move whole sectors"),
        );
    } else if (number < STDERR) guessed.direct = false;
    else return undefined;
    return this.descriptors.install(syscall.pid, number, guessed, false);
  }

  isDirect(file: OpenFile | undefined): file is OpenFile {
    if (file?.direct) return true;
    this.intake.skip(file ? "calls on descriptors without O_DIRECT" : "calls on descriptors whose open is not shown");
    if (file === undefined) return false;
    this.descriptors.refused.usedBuffered(file.givenPath);
    if (!file.assumed && !this.hints.clues.has("buffered") && isDataFile(file)) this.hints.clues.add("buffered");
    return false;
  }

  private noteUnopened(syscall: Syscall, number: number): void {
    if (!mayBeDirect(syscall)) return;
    this.hints.clues.add("unopened");
    // Standard input and output, and a descriptor that returns a partial sector, are probably pipes or sockets.
    if (STREAM_TRANSFERS.includes(syscall.name) && (number < STDERR || (syscall.result ?? 1) % SECTOR_BYTES > 0))
      return;
    if (errorOf(syscall) === "EINVAL")
      this.intake.note(notSeen("failed-io-open", "the open of a descriptor on which I/O failed with EINVAL"), syscall);
    else
      this.intake.note(
        caveat("unopened-descriptors", "I/O on descriptors whose open is not shown is left out"),
        syscall,
      );
  }
}

/** Whether this transfer rules out O_DIRECT. Standard input and output are direct under dd, but usually not. */
function isStream(syscall: Syscall, { positionBytes }: OpenFile): boolean {
  const hasMoved = STREAM_TRANSFERS.includes(syscall.name) && (syscall.result ?? 0) > 0;
  return hasMoved && (!mayBeDirect(syscall) || positionBytes % SECTOR_BYTES !== 0);
}

import { posix } from "node:path";
import { InputError, quoted } from "../../../base/errors.js";
import { decodeCharacters } from "../../paste/characters.js";
import { stripMargins } from "../../paste/margins.js";
import { commandIn, isRootPrompt } from "../../paste/marks.js";
import { isBlank, lineHead, type Paste, type PastedLine } from "../../paste/paste.js";
import { join, maxWidth, USUAL_COLUMNS } from "../../paste/wraps.js";
import { QUEUE_FILES } from "./queue.js";

/** A file of sysfs, as a paste shows it. */
export interface SysfsFile {
  path: string;
  value: string;
  line: number;
  /** The value was written to the file, and not read from it. */
  isWritten?: boolean;
}

const REMEDY = "Paste the output of: grep . /sys/block/DISK/queue/*";
const KEY = new RegExp(String.raw`\b(?:${QUEUE_FILES.join("|")})\b`);
/** A number, a list of schedulers, a lone one, or a kind of cache. */
const VALUE = /^(?:-?\d\w*|[\w -]*\[[\w-]+\][\w -]*|none|noop|mq-deadline|kyber|bfq|write (?:back|through)|host-\w+)$/;
/** `path:value`, `name = value`, `name value`, and udevadm's `ATTR{path}=="value"`. */
const ENTRY = /^(?:ATTRS?\{)?([a-z./][\w./:!-]*?)\}?(?:\s*(?::(?![\d:.]+\/)|==?|->)\s*|\s+)"?([^"/]*?)"?$/i;
/** What someone has written after a number. */
const REMARK = /((?:^|[\s:=])\d+)\s+(?:<[-=]|←|[#(!*]|\/\/|-{1,2}>? ).*$/;
const TITLE = /^(?:==> (\S+) <==|(?:[-=]+ )?([a-z./][\w./:!-]*?):?(?: [-=]+)?)$/;
const ERROR =
  /^(?:-?\w+: )+(?:.*: )?(?:Is a directory|Invalid argument|No such file|Permission denied|Operation not|Input\/output|No data|write error)|^(?:cat|grep|head|tail|tee|-?bash): /;

const MAX_FILES = 256;
const SHOWS_FILES = /^(?:cat|head|tail|more|less|e?grep)$/;

/** What a line typed at a shell does with the files of sysfs. Paths are absolute where the session shows the folder. */
interface Command {
  /** The folder that it leaves the shell in. */
  folder: string;
  /** The files that it prints, in order. */
  prints: string[];
  writes: { path: string; value: string }[];
}

/** `a{b,c}` is `ab` and `ac`. */
function expandBraces(word: string): string[] {
  let words = [word];
  while (words.length < MAX_FILES && /\{[^{}]*,[^{}]*\}/.test(words[0])) {
    words = words.flatMap((each) => {
      const { 0: braces, 1: choices, index } = /\{([^{}]*,[^{}]*)\}/.exec(each) as RegExpExecArray;
      return choices.split(",").map((choice) => each.slice(0, index) + choice + each.slice(index + braces.length));
    });
  }
  return words;
}

const pathFrom = (folder: string, path: string): string => (/^[/~$]/.test(path) ? path : posix.join(folder, path));

function commandOf(typed: string, startFolder: string): Command {
  const command: Command = { folder: startFolder, prints: [], writes: [] };
  const plain = typed.replace(/ #.*| 2> ?\S+/g, "").replace(/\bsudo |\b(?:ba)?sh -c /g, "");
  for (const step of plain.replace(/''|""/g, ".").replace(/["']/g, "").split(/;|&&/)) {
    const write = /^\s*echo (?:-n )?([^>|]+?) ?(?:>|\| ?tee )\s*(\S+)/.exec(step);
    const [name, ...words] = step.split("|")[0].trim().split(/\s+/);
    const operands = words.filter((word) => !/^[-+]|^\d+$/.test(word));
    if (write) {
      for (const path of expandBraces(write[2]))
        command.writes.push({ path: pathFrom(command.folder, path), value: write[1].trim() });
    } else if (name === "cd" || name === "pushd") command.folder = pathFrom(command.folder, operands[0] ?? "~");
    else if (SHOWS_FILES.test(name)) {
      const files = operands.slice(name.endsWith("grep") ? 1 : 0).flatMap(expandBraces);
      command.prints.push(...files.map((file) => pathFrom(command.folder, file)));
    }
  }
  return command;
}

/** In a paste of sysfs, `# ` before any command is root's prompt. */
function typedCommandIn(text: string): string | undefined {
  const isRoot = isRootPrompt(text) || /^#(?: for | ls\b| more |$)|^#(?:cat|cd|grep|echo) /.test(text);
  return (
    commandIn(text) ??
    (isRoot ? text.slice(1).trim() : /^(?:sudo )?(?:cat|cd|grep) \S*[/_.]/.test(text) ? text : undefined)
  );
}

/** A terminal wraps long paths, possibly within their value. */
function unwrap(paste: Paste): void {
  const { lines } = paste;
  const paths = paste.kept.filter(({ text }) => text.includes("/"));
  const columns = maxWidth(paths, (line) => line.columns);
  const characters = maxWidth(paths, ({ text }) => text.length);
  const full = paths.filter((line) => line.columns === columns || line.text.length === characters);
  if (columns < 60 || (full.length < 2 && !USUAL_COLUMNS.includes(columns))) return;
  for (const line of full) {
    const next = lines[line.number];
    if (!next || next.droppedAs || isBlank(next) || typedCommandIn(next.text) !== undefined) continue;
    const isContinuation =
      typedCommandIn(line.text) === undefined
        ? !next.text.startsWith(line.text.slice(0, 4)) &&
          !/^==>|^\w+: \S+: /.test(next.text) &&
          !line.text.endsWith("<==")
        : !VALUE.test(lineHead(next.text)) && !/^==>|:/.test(next.text);
    if (isContinuation) join(paste, [line, next], line.text + next.text);
  }
}

/** Follows a shell session, or the output of one command, and gathers the files that it shows. */
class Session {
  readonly shown: SysfsFile[] = [];
  private folder = "";
  /** Where the names in the output are: the command's own folder, if it names one. */
  private outputFolder = "";
  private typed: PastedLine | undefined;
  private prints: string[] = [];
  private writes: SysfsFile[] = [];
  /** The values that have no name beside them. */
  private values: PastedLine[] = [];
  private title: string | undefined;

  read(line: PastedLine): void {
    const text = lineHead(line.text).trim().replace(REMARK, "$1");
    // more puts rows of colons around a name.
    if (/^:{4,}$/.test(text)) return;
    const typed = typedCommandIn(line.text.slice(0, 2000).trim());
    const { title } = this;
    this.title = undefined;
    if (typed !== undefined) this.start(line, typed);
    else if (ERROR.test(text)) this.fail(text);
    else if (VALUE.test(text) && title !== undefined) this.show(title, text, line);
    else if (VALUE.test(text)) this.values.push(line);
    else this.readNamed(text, line);
  }

  private readNamed(text: string, line: PastedLine): void {
    const title = TITLE.exec(text);
    const [, path, value] = ENTRY.exec(text) ?? [];
    const name = title?.[1] ?? title?.[2];
    if (path && VALUE.test(value)) this.show(path, value, line);
    else if (path && KEY.test(posix.basename(path)) && /^(?:\S+$|\d)/.test(value) && /[:=]/.test(text))
      throw new InputError(`${quoted(value)} is no value of ${posix.basename(path)}`, REMEDY, { line: line.number });
    else if (name && (title?.[1] || /[_/]/.test(name) || KEY.test(name) || this.prints.length === 0)) this.title = name;
  }

  private show(path: string, value: string, { number }: PastedLine): void {
    const whole = pathFrom(path.includes("/") ? this.folder : this.outputFolder, path);
    this.shown.push({ path: whole, value, line: number });
  }

  private start(line: PastedLine, typed: string): void {
    this.finish();
    const prompt = line.text.slice(0, line.text.lastIndexOf(typed));
    this.folder = /\/sys\/[^\s$#%\]]+/.exec(prompt)?.[0] ?? this.folder;
    const { folder, prints, writes } = commandOf(typed, this.folder);
    const queues = new Set(typed.match(/(?<![\w./:!*$-])[\w./:!*$-]*queue\b/g));
    this.outputFolder = queues.size === 1 && !/\bcd /.test(typed) ? pathFrom(folder, [...queues][0]) : folder;
    this.folder = folder;
    this.typed = { ...line, text: typed };
    this.prints = prints;
    this.writes = writes.map((write) => ({ ...write, line: line.number, isWritten: true }));
    this.shown.push(...this.writes);
  }

  /** A file that could not be read prints no value, and one that could not be written keeps its own. */
  private fail(message: string): void {
    const named = this.prints.findIndex((path) =>
      new RegExp(`[ /']${posix.basename(path).replace(/\W/g, ".")}'?:`).test(message),
    );
    if (named >= 0) this.prints.splice(named, 1);
    else for (const write of this.writes.splice(0)) this.shown.splice(this.shown.indexOf(write), 1);
  }

  /** Gives the values that stand alone to the files that the command printed. */
  finish(): void {
    const { prints, typed } = this;
    // tee repeats what it writes.
    const values = this.values.splice(0).slice(/\btee\b/.test(typed?.text ?? "") ? 1 : 0);
    if (values.length === 0) return;
    const isPlain = prints.every((path) => !/[*?[]|\$\w+$/.test(path));
    if (isPlain && prints.length === values.length) {
      for (const [at, { text, number }] of values.entries())
        this.shown.push({ path: prints[at], value: text.trim(), line: number });
      return;
    }
    const isOfQueue = typed
      ? KEY.test(typed.text) || prints.some((path) => /(?:^|queue\/)[^/]*\*/.test(path))
      : this.shown.length > 0;
    if (isOfQueue)
      throw new InputError("it is not clear which file this value is from", REMEDY, { line: values[0].number });
  }
}

/** The files of sysfs that a paste shows, in its order. */
export function filesShownIn(paste: Paste): SysfsFile[] {
  decodeCharacters(paste);
  stripMargins(paste, {
    isRow: (text) => KEY.test(text) && !/[a-z] [a-z]+ [a-z]+ [a-z]/.test(text.replace(/\[.*|[$#].*/, "")),
    accepts: (_rows, _bare, margin) => margin !== "file names",
    countsPrompts: true,
  });
  unwrap(paste);
  const session = new Session();
  for (const line of paste.kept) session.read(line);
  session.finish();
  return session.shown;
}

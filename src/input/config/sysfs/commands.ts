import { posix } from "node:path";

const MAX_FILES = 256;
const SHOWS_FILES = /^(?:cat|head|tail|more|less|e?grep)$/;

/** What a line typed at a shell does with the files of sysfs. Paths are as whole as the session shows them. */
export interface Command {
  /** The folder that it leaves the shell in. */
  folder: string;
  /** The files that it prints, in order. */
  prints: string[];
  writes: { path: string; value: string }[];
}

/** `a{b,c}` is `ab` and `ac`. */
function expanded(word: string): string[] {
  let words = [word];
  while (words.length < MAX_FILES && /\{[^{}]*,[^{}]*\}/.test(words[0])) {
    words = words.flatMap((each) => {
      const { 0: braces, 1: choices, index } = /\{([^{}]*,[^{}]*)\}/.exec(each) as RegExpExecArray;
      return choices.split(",").map((choice) => each.slice(0, index) + choice + each.slice(index + braces.length));
    });
  }
  return words;
}

export const pathFrom = (folder: string, path: string): string =>
  /^[/~$]/.test(path) ? path : posix.join(folder, path);

export function commandOf(typed: string, startFolder: string): Command {
  const command: Command = { folder: startFolder, prints: [], writes: [] };
  const plain = typed.replace(/ #.*| 2> ?\S+/g, "").replace(/\bsudo |\b(?:ba)?sh -c /g, "");
  for (const step of plain.replace(/''|""/g, ".").replace(/["']/g, "").split(/;|&&/)) {
    const write = /^\s*echo (?:-n )?([^>|]+?) ?(?:>|\| ?tee )\s*(\S+)/.exec(step);
    const [name, ...words] = step.split("|")[0].trim().split(/\s+/);
    const operands = words.filter((word) => !/^[-+]|^\d+$/.test(word));
    if (write) {
      for (const path of expanded(write[2]))
        command.writes.push({ path: pathFrom(command.folder, path), value: write[1].trim() });
    } else if (name === "cd" || name === "pushd") command.folder = pathFrom(command.folder, operands[0] ?? "~");
    else if (SHOWS_FILES.test(name)) {
      const files = operands.slice(name.endsWith("grep") ? 1 : 0).flatMap(expanded);
      command.prints.push(...files.map((file) => pathFrom(command.folder, file)));
    }
  }
  return command;
}

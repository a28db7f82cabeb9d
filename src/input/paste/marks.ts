import { HEAD_CHARACTERS, lineHead } from "./paste.js";

const PROMPTS = [
  String.raw`[\w.-]+@[\w.-]+(?:[: ] ?[^\s$#%>,;]*(?: \([^()]*\))?(?: \S+(?=\$))?)? ?[$#%>]`,
  String.raw`\[[\w.-]+@[^\]]*\] ?[$#%]`,
  String.raw`(?:[\w.-]+:)?[~/][^\s$#,;]*(?: [\w.-]+(?=\$))? ?[$#]`,
  String.raw`[a-z][\w.-]*[$#%](?= [a-z./]| ?$)`,
  String.raw`└─+[$#]|➜ +\S+(?: git:\S+)?|[$❯]|%(?! time)`,
];
/** A prompt may follow the name of an environment, in brackets. */
const PROMPT = new RegExp(String.raw`^ {0,8}(?:\([\w.-]+\) ?)?(?:${PROMPTS.join("|")})(?: +|$)`, "i");
const TOOLS =
  "sudo|cat|cd|echo|grep|head|tail|strace|blkparse|blktrace|btrace|perf|trace-cmd|fio|dd|filefrag|b?iosnoop";
const ROOT_PROMPT = new RegExp(String.raw`^ {0,8}# (?=(?:\./)?(?:${TOOLS})(?:-bpfcc)?(?: +[-./\w]|$))(?!\w+ version)`);

const FENCE_TAG = String.raw`\{(?:code|noformat)(?::[^{}]*)?\}|</?(?:pre|code|tt)(?: [^<>]*)?>|\[/?code(?:=\w+)?\]`;
const FENCE = new RegExp(String.raw`^(?:(?:\x60{3,}|~{3,}) ?[\w+-]*|(?:${FENCE_TAG})+|\{\{\{|\}\}\})$`, "i");
const OPENS = new RegExp(String.raw`^ {0,8}(?:\x60{3}|(?:${FENCE_TAG})+|\x60(?=[^\x60]+\x60$))`, "i");
const CLOSES = new RegExp(String.raw`(?:\x60{1,3}|(?:${FENCE_TAG}|<br ?/?>){1,3})$`, "i");

const DOTS = /^[[(<{]?\s?(?:(?:\. ?){2,}|[…⋮⋯][…. ]*)[\])>}]?$/;
const OMISSION_WORD =
  /\b(?:snip\w*|omit\w*|cut|trimmed|truncated|elided|skip\w*|removed|deleted|more|etc|repeat\w*|similar|same|so on|many|lots|lines)\b|8<|>8/i;
const OMISSION_PHRASE =
  /^(?:snip+(?:ped)?|etc\.?|and so on\.?|(?:[\w,~]+ ){0,4}(?:lines|rows|events|calls|output|entries) (?:omitted|snipped|skipped|cut|removed|deleted|trimmed|truncated|elided)\.?)$/i;
const FRAMED = /^(?:[[(<{*]|--|\.\.|…|\/\*).*(?:[\])>}*]|--|\.\.|…|\*\/)$|^(?:\.\.\.|…) ?\w/;
/** Records and tools' own messages, which may have the same frames and words. */
const NOT_AN_OMISSION = /\bresumed>|\bunfinished \.|\[\d+\]|\d\.\d+:|\w\(|^\[pid |^--- SIG|\w,[^\s\d]|,\d+,|cut here/i;

/** The command after a shell's prompt. undefined if the line has no prompt. */
export function commandIn(text: string): string | undefined {
  const prompt = PROMPT.exec(lineHead(text));
  return prompt ? text.slice(prompt[0].length) : undefined;
}

/** A bare `# ` also starts a comment, so the command has to be a known one. */
export const isRootPrompt = (text: string): boolean => ROOT_PROMPT.test(lineHead(text));

export const isFence = (text: string): boolean => text.length < HEAD_CHARACTERS && FENCE.test(text.trim());

/** A line without the fences that share it, as chats and trackers allow. */
export function withoutFences(text: string): string {
  const opening = OPENS.exec(lineHead(text))?.[0] ?? "";
  const closing = CLOSES.exec(text.slice(-40))?.[0] ?? "";
  // One backtick closes only what one opened.
  const isStray = closing.endsWith("`") && closing.length < 3 && !opening.endsWith("`");
  return text.slice(opening.length, isStray ? undefined : text.length - closing.length);
}

/** Whether a line stands for lines that were left out. */
export function isOmissionMark(line: string): boolean {
  if (line.length > HEAD_CHARACTERS) return false;
  const text = line.trim();
  if (text === "--" || text === "." || text === ":" || DOTS.test(text) || OMISSION_PHRASE.test(text)) return true;
  if (!FRAMED.test(text) || NOT_AN_OMISSION.test(text)) return false;
  return OMISSION_WORD.test(text) || /^(?:\[ ?)?(?:\.\.\.|…) [a-z][a-z\d ]* (?:\.\.\.|…)(?: ?\])?$/i.test(text);
}

export const CUT_OUT = "lines that were cut out of the paste";

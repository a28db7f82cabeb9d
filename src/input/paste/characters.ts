import { decodeXML } from "entities/decode";
import stripAnsi from "strip-ansi";
import { lineHead, type Paste, type PastedLine } from "./paste.js";

const ENTITY = /&#?\w{1,32};/g;
const QUOTED_PRINTABLE = /^Content-Transfer-Encoding: quoted-printable|\) {1,40}=3D -?\d/i;
const SPECIAL_SPACE = /[\u00a0\u2002-\u200a\u202f]/g;
const ZERO_WIDTH = /[\u200b\u2060\ufeff]/g;
/** What a blog or a word processor makes of a call. strace itself escapes all that is not ASCII. */
const TYPESET = /[(,=:] ?[“”]|["”]…|(?:unfinished |<)…|\b0×\d|[=[] ?[–—−]\d/;

/**
 * HTML's full table would add 2 ms to every start-up, so this takes XML's and the two other names that pastes have.
 * Control characters stay encoded, since a line feed would shift the line numbers.
 */
function decodeEntities(text: string): string {
  return text.replace(ENTITY, (entity) => {
    const character = decodeXML(entity.replace("&nbsp;", " ").replace("&hellip;", "..."));
    return character < " " ? entity : character;
  });
}

/** bash follows some escape sequences with a carriage return. */
const stripEscapes = (text: string): string => (text.includes("\x1b") ? stripAnsi(text).replaceAll("\r", "") : text);

/** Within quotes, an entity is data that the traced program wrote. */
function hasBareEntity(text: string): boolean {
  if (!text.includes("&")) return false;
  const unquoted = lineHead(text).replace(/"(?:[^"\\]|\\.?)*(?:"|$)/g, "");
  return decodeEntities(unquoted) !== unquoted;
}

/** A saved mail may be quoted-printable: `=3D` is `=`, and a line that ends in `=` is continued. */
function decodeMail(paste: Paste): void {
  let open: PastedLine | undefined;
  for (const line of paste.lines) {
    const continues = line.text.endsWith("=");
    const text = continues ? line.text.slice(0, -1) : line.text;
    if (open) open.text += text;
    Object.assign(line, open ? { text: "", isJoined: true } : { text });
    open = continues ? (open ?? line) : undefined;
  }
  const decoded = (codes: string): string =>
    Buffer.from(codes.replaceAll("=", ""), "hex")
      .toString()
      .replace(/[\r\n]/g, "");
  paste.decode("quoted-printable", (text) => text.replace(/(?:=[\dA-F]{2}){1,400}/g, decoded));
  paste.noteRewrite();
}

/** Undoes what mailers, terminals and web pages do to characters. Returns whether there were entities or special spaces, which a table's cells may have of their own. */
export function decodeCharacters(paste: Paste): boolean {
  const has = (test: (text: string) => boolean): boolean => paste.lines.some(({ text }) => test(text));
  if (has((text) => stripEscapes(text) !== text)) {
    paste.decode("colour codes", stripEscapes);
    paste.noteRewrite();
  }
  if (has((text) => QUOTED_PRINTABLE.test(text.slice(-200)))) decodeMail(paste);
  const before = paste.stripped.size;
  if (has(hasBareEntity)) paste.decode("HTML entities", decodeEntities);
  if (has((text) => text.search(SPECIAL_SPACE) >= 0 || text.search(ZERO_WIDTH) >= 0))
    paste.decode("non-breaking spaces", (text) => text.replace(SPECIAL_SPACE, " ").replace(ZERO_WIDTH, ""));
  return paste.stripped.size > before;
}

export function decodePunctuation(paste: Paste): void {
  if (!paste.lines.some(({ text }) => TYPESET.test(text))) return;
  for (const line of paste.lines)
    line.text = line.text
      .replace(/[“”″]/g, '"')
      .replaceAll("…", "...")
      .replaceAll("0×", "0x")
      .replace(/[–—−](?=\d)/g, "-");
  paste.noteRewrite("smart quotes");
}

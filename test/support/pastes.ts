/** What happens to a tool's lines on their way into a paste. */
export type Transform = (rows: string[]) => string[];

export const each =
  (change: (row: string, at: number) => string): Transform =>
  (rows) =>
    rows.map(change);

export const around =
  (before: string[], after: string[] = []): Transform =>
  (rows) => [...before, ...rows, ...after];

export const terminalWrap =
  (columns: number): Transform =>
  (rows) =>
    rows.flatMap((row) => row.match(new RegExp(`.{1,${columns}}`, "g")) ?? [""]);

export const mailWrap =
  (columns: number): Transform =>
  (rows) =>
    rows
      .flatMap((row) => row.match(new RegExp(`.{1,${columns}}(?: |$)|\\S+ ?`, "g")) ?? [""])
      .map((row) => row.trimEnd());

export const numbered = each((row, at) => `${String(at + 1).padStart(6)}\t${row}`);

export const inLetter = around(
  ["Hi all,", "", "this is what I see:", ""],
  ["", "Thanks,", "Ann", "-- ", "Ann Lee, +1 555 0100 200"],
);

export const inReply: Transform = (rows) => [
  "On Mon, 2 Mar 2026 at 10:00, Ann wrote:",
  ...rows.map((row) => `> ${row}`),
  "",
  "Looks odd.",
];

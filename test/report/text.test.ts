import { expect, test } from "vitest";
import { renderText } from "../../src/report/render/text.js";

test("a table's columns line up by width on a terminal, where a CJK character takes two and an accent none", async () => {
  const rows = ["数据", "e\u0301", "abc"].map((name) => [name, "1"]);
  const text = await renderText({ verdict: null, blocks: [{ kind: "table", head: ["N", "V"], rows, numeric: [] }] });
  expect(text.split("\n")).toEqual(["N     V", "数据  1", "e\u0301     1", "abc   1", ""]);
});

import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import { rows } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

const replacing = (steps: string) => `export default { name: "mine", replace: (base) => ({ ${steps} }) };`;

function withPatch(source: string, ...more: string[]) {
  const { folder } = scratch({ "mine.mjs": source, "t.csv": rows("sync,write,0,0x10000000+8192") });
  return { folder, ...bioreplay(["run", "t.csv", "--patch", "./mine.mjs", ...more], { cwd: folder }) };
}

test("a patch file's leak is found, and its reproducer names the file", () => {
  const { status, stdout } = withPatch(replacing("releasePages() {}"), "--format", "json");
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    config: { patches: ["mine"] },
    findings: [{ kind: "leak", pages: 2, reproducer: { command: "bioreplay run repro.csv --patch ./mine.mjs" } }],
  });
});

test.each([
  [
    "throws",
    replacing('fillRound() { throw new Error("oops"); }'),
    /patch mine threw in fillRound \(mine\.mjs:1\): oops/,
  ],
  ["moves nothing", replacing("fillRound: () => 0"), /stopped making progress: fillRound/],
  ["fills nothing", replacing("fillBio: () => 0"), /stopped making progress: fillBio/],
  ["releases without end", replacing('releasePages(io) { for (;;) io.putPages(1, 1, "pin", "x"); }'), /without end/],
  ["returns no errno", replacing("fillBio() {}"), /fillBio returned undefined/],
  ["is async", replacing("async releasePages() {}"), /mine\.mjs:1.*cannot be async/],
  ["mistypes a step", replacing("releasePage() {}"), /Did you mean releasePages/],
  [
    "is for other versions",
    'export default { name: "mine", kernelRange: { to: "4.19" }, replace: () => ({ endClone() {} }) };',
    /does not apply to Linux 6\.12\. It applies to 4\.17, 4\.19:/,
  ],
  ["exits", replacing("releasePages() { process.exit(0); }"), /ended the run early/],
  ["has a syntax error", "\nexport default { a b };", /mine\.mjs, line 2: the patch could not be loaded/],
  ["rejects while it loads", '\nawait Promise.reject(new Error("no"));', /mine\.mjs, line 2: .*loaded: no/],
  ["exports something else", "\nexport default 1;", /mine\.mjs, line 2: this is not a patch/],
  ["has no default export", "// export\nexport const a = 1;", /mine\.mjs, line 2: .*no default export/],
  [
    "leaves a rejected promise",
    replacing('releasePages(io, bio) {\nPromise.reject(new Error("late")); base.releasePages(io, bio); }'),
    /mine\.mjs, line 2: a promise in a patch was rejected: late/,
  ],
  ["misuses the model", replacing("fillBio(io, bio, iter) {\niter.revert(-1); }"), /\(mine\.mjs:2\): cannot revert/],
  [
    "releases from a timer",
    replacing("releasePages(io, bio) { base.releasePages(io, bio);\nsetTimeout(() => base.releasePages(io, bio)); }"),
    /mine\.mjs, line 2: .*used after its step had returned/,
  ],
  ["names no hold", replacing('releasePages(io) { io.putPages(1, 1, "pinned", "x"); }'), /expected "pin", "ref"/],
])("a patch that %s gets a clear message, and leaves no file", (_, source, message) => {
  const { status, stderr, folder } = withPatch(source, "--output", "out.txt", "--detail", "detail.jsonl");
  expect(stderr).toMatch(message);
  expect(status).toBe(2);
  expect(stderr.trim().split("\n").length).toBe(1);
  expect(readdirSync(folder).sort()).toEqual(["mine.mjs", "t.csv"]);
});

test("console.log shows in full, and keeps out of a report that programs read", () => {
  const chatty = replacing(
    "releasePages(io, bio) { for (let n = 1; n <= 9000; n++) console.log(n); base.releasePages(io, bio); }",
  );
  const numbers = `${Array.from({ length: 9000 }, (_, at) => at + 1).join("\n")}\n`;
  expect(withPatch(chatty).stdout.slice(0, numbers.length + 6)).toBe(`${numbers}Kernel`);
  const { stdout, stderr } = withPatch(chatty, "--format", "json");
  expect(JSON.parse(stdout).verdict).toBe("clean");
  expect(stderr).toEqual(numbers);
});

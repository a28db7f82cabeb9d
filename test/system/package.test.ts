import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { shell } from "../support/cli.js";
import { canBoot, KERNEL } from "../support/faulty-kernel.js";
import { ROOT, scratch } from "../support/scratch.js";

const clone = scratch();

function succeed(script: string, folder: string) {
  const { status, stdout, stderr } = shell(script, folder);
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

beforeAll(() => {
  // The working tree as a repository of its own, with nothing built and nothing beside it.
  succeed(
    `git ls-files -z --cached --others --exclude-standard | tar --null -T - -cf - | tar -xf - -C '${clone.folder}'`,
    ROOT,
  );
  succeed(
    "git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm test",
    clone.folder,
  );
});

test("the README's first command line installs and runs on a fresh clone", () => {
  const line = /^npm ci && node .*$/m.exec(readFileSync(join(ROOT, "README.md"), "utf8"))[0];
  expect(succeed(line, clone.folder)).toMatch(/^Verdict +No pages leaked/m);
});

/** Returns the tarball's path. The test above has installed the dependencies, unless it was filtered out. */
function pack() {
  const output = succeed("{ test -d node_modules || npm ci --silent; } && npm pack --silent", clone.folder);
  return clone.path(output.trim().split("\n").at(-1));
}

test.each([
  ["a tarball", pack],
  ["a git URL", () => `git+file://${clone.folder}`],
])("installed from %s, the command, the recorder, a patch file, a boot and the typed library work", (_, source) => {
  const { folder } = scratch({
    "package.json": "{}",
    "trace.csv": "op,offset,length\nread,0,1m\n",
    "mine.mjs":
      'import { definePatch } from "bioreplay";\nexport default definePatch({ name: "mine", replace: () => ({ releasePages() {} }) });',
    "use.mts": `import { replay, type Stats } from "bioreplay";
      const stats: Stats = await replay("trace.csv", { device: "sata" });
      // @ts-expect-error
      stats.requests.nothing;
      console.log(stats.requests.total);`,
  });
  succeed(`npm install '${source()}'`, folder);
  const installed = "node_modules/.bin/bioreplay";
  expect(succeed(`${installed} run trace.csv`, folder)).toMatch(/^Requests +2, with 256 segments/m);
  expect(shell(`${installed} leaks trace.csv --patch ./mine.mjs`, folder)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("256 leaked"),
  });
  const dd = "dd if=/dev/zero of=data bs=4k count=3 oflag=direct";
  expect(succeed(`${installed} record --recorder own -o r.csv -- ${dd} && ${installed} run r.csv`, folder)).toMatch(
    /^I\/Os +3:/m,
  );
  if (canBoot) {
    expect(shell(`${installed} leaks --boot '${KERNEL}' --boot-args injected=3 --budget 60`, folder)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^Finding 1 of 1: leak/m),
    });
  }
  const tsc = `'${ROOT}/node_modules/.bin/tsc' --strict --module nodenext --target es2023 --types node --typeRoots '${ROOT}/node_modules/@types'`;
  expect(
    succeed(`${tsc} use.mts && node use.mjs && test -s node_modules/bioreplay/dist/stats.schema.json`, folder),
  ).toMatch(/\b2\b/);
});

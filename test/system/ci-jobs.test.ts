// Runs the shell steps of the jobs in docs/ci.md and action.yml on a small project, with stand-ins for the services.
import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { shell } from "../support/cli.js";
import { rows } from "../support/replay.js";
import { ROOT, scratch } from "../support/scratch.js";

const textOf = (name) => readFileSync(join(ROOT, name), "utf8");
const [workflow, steps, gitlab] = [...textOf("docs/ci.md").matchAll(/^```yaml\n([\s\S]*?)^```$/gm)].map(([, text]) =>
  parse(text),
);
const action = parse(textOf("action.yml"));

const COMMIT = "git add . && git -c user.name=test -c user.email=test@example.com commit -qm test --allow-empty";
const writing = (options) =>
  `mkdir -p build; printf '%s\\n' '#!/bin/sh' 'dd if=/dev/zero of=data status=none ${options}' > build/workload; chmod +x build/workload`;
const GOOD = writing("bs=64k count=4 oflag=direct");

/** A repository whose head builds with `build`. Installing does nothing, and posting a comment fails. */
function project(build: string) {
  const tools = scratch({
    ...Object.fromEntries(["sudo", "apt-get", "npm"].map((name) => [name, "#!/bin/sh\n"])),
    ...Object.fromEntries(["gh", "curl"].map((name) => [name, "#!/bin/sh\nexit 22\n"])),
    make: "#!/bin/sh\nexec sh ./build.sh\n",
  });
  for (const name of ["sudo", "apt-get", "npm", "gh", "curl", "make"]) chmodSync(tools.path(name), 0o755);
  const { folder } = scratch({ "build.sh": GOOD });
  const base = shell(`git init -q && ${COMMIT} && git rev-parse HEAD`, folder).stdout.trim();
  const head = scratch({ "build.sh": build });
  shell(`cp '${head.path("build.sh")}' . && ${COMMIT}`, folder);
  const temp = scratch();
  const bash = (script, env, cwd = ".") => {
    const exports = Object.entries(env).map(([name, value]) => `export ${name}='${value}'`);
    const file = scratch({ script }).path("script");
    return shell(
      `${exports.join("\n")}\nPATH='${tools.folder}':$PATH; cd '${cwd}' && bash -e -o pipefail '${file}'`,
      folder,
    ).status;
  };
  return { folder, base, temp, bash };
}

/** Whether the job passed. Only the plainest expressions are worked out, and a step with `if` runs once one has its report. */
function runOnGithub(jobSteps, { folder, base, temp, bash }) {
  const values = {
    "github.event.number": 1,
    "inputs.base": base,
    "inputs.build": "make",
    "inputs.workload": "./build/workload",
    "inputs.gate": action.inputs.gate.default,
  };
  const filled = (text) => text.replace(/\$\{\{ (.*?) \}\}/g, (_, name) => values[name] ?? "");
  let failed = false;
  for (const { id, run, env = {}, if: condition, with: given, ...step } of jobSteps) {
    if (given?.path) shell(`git worktree add -q --detach ${given.path} ${base}`, folder);
    const hasReport = existsSync(join(folder, "io.md")) || "steps.check.outputs.markdown" in values;
    if (!run || (condition ? !hasReport : failed)) continue;
    const outputs = scratch({ outputs: "" });
    const runner = {
      GITHUB_ACTION_PATH: ROOT,
      GITHUB_WORKSPACE: folder,
      RUNNER_TEMP: temp.folder,
      GITHUB_PATH: temp.path("path"),
      GITHUB_STEP_SUMMARY: temp.path("report"),
      GITHUB_OUTPUT: outputs.path("outputs"),
    };
    const own = Object.fromEntries(Object.entries(env).map(([name, value]) => [name, filled(value)]));
    if (bash(filled(run), { ...runner, ...own }, step["working-directory"]) !== 0) failed = true;
    for (const [, name, value] of outputs.read("outputs").matchAll(/^(\w+)=(.*)$/gm))
      values[`steps.${id}.outputs.${name}`] = value;
  }
  return { passed: !failed, report: temp.path("report") };
}

const JOBS = {
  "the action": (made) => runOnGithub(action.runs.steps, made),
  "the GitHub steps": (made) => runOnGithub(steps, made),
  "the GitLab job": ({ folder, base, bash }) => ({
    passed: bash(gitlab.io.script.join("\n"), { CI_MERGE_REQUEST_DIFF_BASE_SHA: base }) === 0,
    report: join(folder, "io.md"),
  }),
};

describe.each(Object.entries(JOBS))("%s", (_, runJob) => {
  test.each([
    ["the same build, though the comment fails", GOOD, true, /Passed: 5 limits held/],
    ["smaller writes", writing("bs=16k count=16 oflag=direct"), false, /Requests rose from 4 to 16/],
    ["synchronous writes", writing("bs=64k count=4 oflag=direct,dsync"), false, /FUA writes rose from 0 to 4/],
    ["a build that lost O_DIRECT", writing("bs=64k count=4"), false, /bytes written are gone/],
    ["a build that fails, and leaves a good program", `${GOOD}; exit 1`, false, /^$/],
    ["a workload that fails at its end", writing("bs=64k count=4 oflag=direct; exit 1"), false, /^$/],
  ])("on %s", (_name, build, passes, text) => {
    const { passed, report } = runJob(project(build));
    expect(passed).toEqual(passes);
    expect(existsSync(report) ? readFileSync(report, "utf8") : "").toMatch(text);
  });
});

test.skipIf(shell("command -v actionlint", ROOT).status !== 0)(
  "actionlint accepts the workflow, the steps and the action",
  () => {
    const withSteps = (list, more = {}) =>
      stringify({ ...workflow, ...more, jobs: { io: { ...workflow.jobs.io, steps: list } } });
    const inputs = Object.fromEntries(Object.keys(action.inputs).map((name) => [name, { type: "string" }]));
    const { folder } = scratch({
      "action.yml": textOf("action.yml"),
      ".github/workflows/documented.yml": stringify(workflow),
      // It checks inputs only against an action that it can read, and steps only in a workflow.
      ".github/workflows/local.yml": stringify(workflow).replace("OWNER/bioreplay@COMMIT", "./"),
      ".github/workflows/action.yml": withSteps(action.runs.steps, { on: { workflow_call: { inputs } } }),
      ".github/workflows/steps.yml": withSteps(steps),
    });
    expect(shell("git init -q && actionlint", folder)).toEqual({ status: 0, stdout: "", stderr: "" });
  },
);

describe("SARIF puts a finding at a file that git tracks", () => {
  const trace = rows("sync,write,0,?+8192");
  const { folder } = scratch({
    "io/kept.csv": trace,
    "io/mine.mjs": 'export default { name: "mine", replace: () => ({ samePageMerged() {} }) };',
    "io/notes.md": "",
  });
  shell(`git init -q && ${COMMIT} && cp io/kept.csv io/recorded.csv`, folder);
  const inWorkflow = "GITHUB_WORKFLOW_REF=me/mine/.github/workflows/io.yml@refs/pull/1/merge";

  test.each([
    [inWorkflow, "kept.csv", "io/kept.csv", 2],
    [inWorkflow, "recorded.csv", ".github/workflows/io.yml", 1],
    [inWorkflow, "- < kept.csv", ".github/workflows/io.yml", 1],
    [inWorkflow, "recorded.csv --patch ./mine.mjs", "io/mine.mjs", 1],
    [inWorkflow, "recorded.csv --sarif-location notes.md", "io/notes.md", 1],
    ["GITHUB_WORKFLOW_REF=", "recorded.csv", "recorded.csv", 2],
  ])("%s, leaks %s", (env, args, uri, startLine) => {
    const { stdout, stderr } = shell(
      `${env} bioreplay leaks ${args} --on-fault keep --format sarif`,
      join(folder, "io"),
    );
    const [{ locations, message }] = JSON.parse(stdout).runs[0].results;
    expect(locations[0].physicalLocation).toMatchObject({ artifactLocation: { uri }, region: { startLine } });
    expect(/First at .*, line 2/.test(message.text)).toEqual(startLine === 1);
    expect(stderr.includes("--sarif-location")).toEqual(uri === "recorded.csv");
  });
});

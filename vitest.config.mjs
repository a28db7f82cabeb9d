import { defineConfig } from "vitest/config";
import { COMPILED } from "./test/support/global-setup.mjs";

const project = (name, test) => ({
  // Node itself loads the compiled source: through Vitest's loader, each use of an import would be a call.
  resolve: { alias: [{ find: /^(\.\.\/)+src\//, replacement: `${COMPILED}/` }] },
  test: {
    name,
    server: { deps: { external: [/\/build\/src\/.*\.js$/] } },
    // Test files share a process, so that the source is loaded and optimised once. A test must undo what it changes.
    isolate: false,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    ...test,
  },
});

/** These need only Node, but would be an eighth of npm test, so they run with the system tests. */
const SLOW = ["test/analysis/memo.test.ts"];

export default defineConfig({
  test: {
    globalSetup: "test/support/global-setup.mjs",
    // The source is compiled once for each run.
    watch: false,
    maxWorkers: "100%",
    projects: [
      // Needs nothing but Node.
      project("unit", { include: ["test/**/*.test.ts"], exclude: ["test/system/**", ...SLOW] }),
      // Needs Chromium, strace, a C compiler with a static libc, fio, GNU parallel, git, QEMU, a kernel and the public traces: see .ci/run.
      project("system", { include: ["test/system/*.test.ts", ...SLOW] }),
    ],
  },
});

import { defineConfig } from "vitest/config";

const project = (name, test) => ({
  test: { name, chaiConfig: { truncateThreshold: 0 }, testTimeout: 120_000, hookTimeout: 120_000, ...test },
});

export default defineConfig({
  test: {
    projects: [
      // Needs nothing but Node.
      project("unit", { include: ["test/**/*.test.ts"], exclude: ["test/system/**"] }),
      // Needs Chromium, strace, a C compiler with a static libc, fio, GNU parallel, git, QEMU, a kernel and the public traces: see .ci/run.
      project("system", { include: ["test/system/*.test.ts"] }),
    ],
  },
});

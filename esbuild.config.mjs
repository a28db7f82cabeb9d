// Builds dist, with every library bundled. docs/performance.md says what each trick for speed is worth.
import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { devNull } from "node:os";
import { build } from "esbuild";

const { version } = JSON.parse(readFileSync("package.json", "utf8"));

/** zod is a third of the code, and only saved stats need it, so it goes in a file that is read only for those. */
const separateSchema = {
  name: "separate-schema",
  setup: ({ onResolve }) => onResolve({ filter: /^\.\/schema\.js$/ }, () => ({ path: "./schema.cjs", external: true })),
};

const common = {
  bundle: true,
  platform: "node",
  target: "node20",
  // jsonc-parser's main file is UMD, whose imports cannot be bundled.
  mainFields: ["module", "main"],
  // This inlines constants. Names are kept, for profiles and stack traces.
  minifySyntax: true,
  define: { PACKAGE_VERSION: JSON.stringify(version) },
  outdir: "dist",
  metafile: true,
  plugins: [separateSchema],
};

rmSync("dist", { recursive: true, force: true });

// The library, and the thread that runs --jobs and users' patches.
const modules = await build({
  ...common,
  entryPoints: { index: "src/index.ts", worker: "src/cli/workers/worker.ts" },
  format: "esm",
});

// The command line. Node 20 can start a script from saved bytecode, but not a module: see src/cli/launch.ts.
const scripts = await build({
  ...common,
  entryPoints: { launch: "src/cli/launch.ts", cli: "src/cli/main.ts", schema: "src/results/schema.ts" },
  format: "cjs",
  outExtension: { ".js": ".cjs" },
  supported: { "dynamic-import": false },
  define: { ...common.define, "import.meta.url": "bundleUrl" },
});

// Only functions that have run have bytecode to save.
const { main, saveBytecode } = await import("./dist/launch.cjs");
const exitCode = await main(["run", "traces/example.csv", "--output", devNull]);
if (exitCode !== 0) throw new Error("the example does not replay");
saveBytecode();

const { statsJsonSchema } = await import("./dist/schema.cjs");
writeFileSync("dist/stats.schema.json", `${JSON.stringify(statsJsonSchema(), null, 2)}\n`);

// The recorder. Without a C compiler here, record builds it when it is first needed.
cpSync("src/capture/recorder", "dist/recorder", { recursive: true });
if (process.platform === "linux" && process.arch === "x64") {
  const sources = readdirSync("dist/recorder").filter((name) => name.endsWith(".c"));
  const words = ["-O2", "-s", "-Wall", "-Wextra", "-Werror", "-o", "bioreplay-recorder", ...sources];
  const { status } = spawnSync("cc", words, { cwd: "dist/recorder", stdio: ["ignore", "ignore", "inherit"] });
  if (status !== 0) console.error("The recorder was not built. record will try again, and all else works without it.");
}

// The guest of --boot, and the parts of a reproducer in C.
cpSync("src/boot/guest", "dist/guest", { recursive: true });

// The libraries' licences must travel with the bundle.
const inputs = [modules, scripts].flatMap(({ metafile }) => Object.keys(metafile.inputs));
const libraries = new Set(inputs.flatMap((path) => /^.*node_modules\/[^/]+/.exec(path) ?? []));
const notices = [...libraries].sort().map((folder) => {
  const licence = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  return `${folder.split("/").at(-1)}\n\n${readFileSync(`${folder}/${licence}`, "utf8").trim()}\n`;
});
writeFileSync("dist/THIRD-PARTY-LICENSES.txt", notices.join("\n---\n\n"));

import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { devNull } from "node:os";
import { relative } from "node:path";
import { build } from "esbuild";

const { version } = JSON.parse(readFileSync("package.json", "utf8"));

/** Keeps the schema and zod in a file of their own, which is read only when saved stats are. */
const separateSchema = {
  name: "separate-schema",
  setup: ({ onResolve }) => onResolve({ filter: /^\.\/schema\.js$/ }, () => ({ path: "./schema.cjs", external: true })),
};

/** commander loads child_process, and so net and streams, for subcommands that are other programs. Ours are not. */
const lazyChildProcess = {
  name: "lazy-child-process",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:child_process$/ }, ({ path, importer }) =>
      importer.includes("commander") ? { path, namespace: "lazy" } : undefined,
    );
    onLoad({ filter: /./, namespace: "lazy" }, () => ({
      contents: 'exports.spawn = (...args) => require("node:child_process").spawn(...args);',
    }));
  },
};

const CONSTANT = /^(export )?const ([A-Z_]+) = -?(?:0x)?[\da-f_]+;$/gm;

/** esbuild inlines constants only from a file with no imports, so this moves each file's numbers into such a file. */
const inlineConstants = {
  name: "inline-constants",
  setup({ onResolve, onLoad }) {
    onLoad({ filter: /\.ts$/, namespace: "file" }, ({ path }) => ({
      loader: "ts",
      contents: readFileSync(path, "utf8").replace(
        CONSTANT,
        (_, exported, name) => `import { ${name} } from "constants:";${exported ? ` export { ${name} };` : ""}`,
      ),
    }));
    onResolve({ filter: /^constants:$/ }, ({ importer }) => ({
      path: relative(".", importer),
      namespace: "constants",
    }));
    onLoad({ filter: /./, namespace: "constants" }, ({ path }) => ({
      contents: readFileSync(path, "utf8")
        .match(CONSTANT)
        .join("\n")
        .replace(/^const/gm, "export const"),
    }));
  },
};

const shared = {
  bundle: true,
  platform: "node",
  target: "node20",
  // Names are kept, for profiles and stack traces.
  minifySyntax: true,
  define: { PACKAGE_VERSION: JSON.stringify(version) },
  outdir: "dist",
  metafile: true,
  plugins: [separateSchema, lazyChildProcess, inlineConstants],
};

rmSync("dist", { recursive: true, force: true });

// One file for each entry, since many small chunks take longer to load. A command's code still runs only when it is used.
const script = { ...shared, format: "cjs", outExtension: { ".js": ".cjs" }, supported: { "dynamic-import": false } };
const builds = await Promise.all([
  build({ ...shared, entryPoints: { index: "src/index.ts", worker: "src/cli/worker.ts" }, format: "esm" }),
  build({ ...script, entryPoints: { launch: "src/cli/launch.ts", schema: "src/stats/schema.ts" } }),
  // Node 20 can load a script from saved bytecode, but not a module: see src/cli/launch.ts.
  build({
    ...script,
    entryPoints: { cli: "src/cli/main.ts" },
    minifyWhitespace: true,
    lineLimit: 200,
    banner: { js: "(function (module, require, bundleUrl) {" },
    footer: { js: "})" },
    define: { ...shared.define, "import.meta.url": "bundleUrl" },
  }),
]);
// esbuild leaves regular expressions as they are written.
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
writeFileSync("dist/cli.cjs", readFileSync("dist/cli.cjs", "utf8").replace(/[\x80-\uffff]/g, escaped));

const { main, saveBytecode } = await import("./dist/launch.cjs");
if ((await main(["run", "traces/example.csv", "--output", devNull])) !== 0)
  throw new Error("the example does not replay");
saveBytecode();

const { statsJsonSchema } = await import("./dist/schema.cjs");
writeFileSync("dist/stats.schema.json", `${JSON.stringify(statsJsonSchema(), null, 2)}\n`);

// The libraries are bundled, so their licences must travel with the bundle.
const inputs = builds.flatMap(({ metafile }) => Object.keys(metafile.inputs));
const libraries = new Set(inputs.flatMap((path) => /^.*node_modules\/[^/]+/.exec(path) ?? []));
const notices = [...libraries].sort().map((folder) => {
  const licence = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  return `${folder.split("/").at(-1)}\n\n${readFileSync(`${folder}/${licence}`, "utf8").trim()}\n`;
});
writeFileSync("dist/THIRD-PARTY-LICENSES.txt", notices.join("\n---\n\n"));

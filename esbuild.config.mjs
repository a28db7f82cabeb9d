import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const { version } = JSON.parse(readFileSync("package.json", "utf8"));

const shared = {
  bundle: true,
  platform: "node",
  target: "node20",
  format: "esm",
  // Inlines constants such as PAGE_BYTES across modules. Names are kept, for profiles and stack traces.
  minifySyntax: true,
  define: { PACKAGE_VERSION: JSON.stringify(version) },
};

rmSync("dist", { recursive: true, force: true });

const { metafile } = await build({
  ...shared,
  entryPoints: { main: "src/cli/main.ts", worker: "src/cli/worker.ts", index: "src/index.ts" },
  outdir: "dist",
  splitting: true,
  metafile: true,
  // commander is CommonJS, and requires Node's own modules.
  banner: { js: 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);' },
});

const schemaModule = await build({ ...shared, entryPoints: ["src/stats/schema.ts"], write: false });
const { statsJsonSchema } = await import(
  `data:text/javascript;base64,${Buffer.from(schemaModule.outputFiles[0].contents).toString("base64")}`
);
writeFileSync("dist/stats.schema.json", `${JSON.stringify(statsJsonSchema(), null, 2)}\n`);

// The libraries are bundled, so their licences must travel with the bundle.
const libraries = new Set(Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/[^/]+/.exec(path) ?? []));
const notices = [...libraries].sort().map((folder) => {
  const licence = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  return `${folder.split("/").at(-1)}\n\n${readFileSync(`${folder}/${licence}`, "utf8").trim()}\n`;
});
writeFileSync("dist/THIRD-PARTY-LICENSES.txt", notices.join("\n---\n\n"));

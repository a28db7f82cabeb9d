import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { builtIn, cacheFolder, requireSource } from "../base/compiler.js";
import { InputError } from "../base/errors.js";

const NAME = "bioreplay-recorder";

/** The recorders to try, in turn: the package's own, then one that is built here and cached. */
export async function* recorderExecutables(): AsyncGenerator<string> {
  if (process.platform !== "linux" || process.arch !== "x64")
    throw new InputError("bioreplay's own recorder needs Linux on x86-64", "Record on such a machine.");
  // The source lies beside the bundle, with the program itself if the package was built with a C compiler.
  const folder = fileURLToPath(new URL("./recorder", import.meta.url));
  requireSource(folder);
  yield join(folder, NAME);
  const cache = cacheFolder();
  const place = cache ?? mkdtempSync(join(tmpdir(), "bioreplay-"));
  try {
    yield await builtIn(place, { name: "recorder", folder, flags: [], needs: "Linux's headers" });
  } finally {
    if (cache === null) rmSync(place, { recursive: true, force: true });
  }
}

import { InputError } from "../base/errors.js";
import { readJsonObject } from "../input/bytes/json-file.js";
import { type InputOrSource, nameOf } from "../input/bytes/source.js";
import { STATS_FORMAT, STATS_VERSION, type Stats } from "./stats.js";

/** Reads and checks a saved stats file. */
export async function loadStats(input: InputOrSource): Promise<Stats> {
  const { value } = await readJsonObject(input);
  const place = { file: nameOf(input) };
  const remedy = "Save it with bioreplay run --format json.";
  if (value.format !== STATS_FORMAT) throw new InputError("it is not a bioreplay stats file", remedy, place);
  if (typeof value.version === "number" && value.version > STATS_VERSION) {
    const problem = `it has format version ${value.version}, from a newer bioreplay; this one reads version ${STATS_VERSION}`;
    throw new InputError(problem, "Upgrade bioreplay.", place);
  }
  const stats = (await import("./schema.js")).parseStats(value);
  if (typeof stats === "string") throw new InputError(stats, remedy, place);
  return stats;
}

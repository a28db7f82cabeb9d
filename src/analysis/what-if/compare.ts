import { choose } from "../../base/choice.js";
import { InputError, quoted } from "../../base/errors.js";
import { loadSystem } from "../../engine/load-system.js";
import { SettingsFiles } from "../../engine/settings-files.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import { DEVICE_KEYS } from "../../input/config/device-keys.js";
import type { Options } from "../../input/config/options.js";
import { compareVerdict, type Variant } from "../../results/verdict/compare.js";
import { type Conclusion, conclusionOf } from "../../results/verdict/verdict.js";
import { drain, type Hooks, openFeed, surveyTrace } from "../replay/feed.js";
import { Replayer } from "../replay/replayer.js";
import { AS_IT_IS, Variation } from "./variation.js";

const MAX_VARIANTS = 32;
const OPTIONS = ["kernel", "memory", "device", "filesystem", "on-fault", "patch", "batch", ...DEVICE_KEYS] as const;

export interface Comparison extends Conclusion {
  format: "bioreplay-compare";
  version: 1;
  variants: Variant[];
}

function varied(options: Options, [option, value]: [string, string]): Options {
  if (option === "batch" || value === AS_IT_IS) return options;
  if (option === "kernel" || option === "device" || option === "filesystem") return { ...options, [option]: value };
  if (option === "memory")
    return value === "pagemap" && options.pagemap ? options : { ...options, memory: value, pagemap: undefined };
  if (option === "on-fault") return { ...options, onFault: value as Options["onFault"] };
  if (option === "patch")
    return value === "none" ? options : { ...options, patches: [...(options.patches ?? []), value] };
  const { max_sectors: _sectors, max_sectors_kb: _kibibytes, ...others } = options.limits ?? {};
  return { ...options, limits: { ...(option.startsWith("max_sectors") ? others : options.limits), [option]: value } };
}

/** The option and its values, unchecked. */
export function splitVaryRule(rule: string): [option: string, values: string[]] {
  const [, option = "", list = ""] = /^([^=]+)=(.*)$/.exec(rule.replace(/^limit[.:=]/, "")) ?? [];
  return [option.trim(), list.split(",").map((value) => value.trim())];
}

/** Every combination of the values in rules such as `kernel=6.1,6.12`. */
function combinations(rules: readonly string[]): Record<string, string>[] {
  let all: Record<string, string>[] = [{}];
  for (const rule of rules) {
    const [typed, values] = splitVaryRule(rule);
    if (values.includes(""))
      throw new InputError(
        `--vary ${quoted(rule)} is not OPTION=A,B`,
        "Write it like kernel=6.1,6.12 or memory=scattered,thp.",
      );
    const option = choose("option to vary", typed.replace("on_fault", "on-fault"), OPTIONS);
    if (option in all[0]) throw new InputError(`${option} is varied twice`, "List all its values in one --vary.");
    all = all.flatMap((settings) => values.map((value) => ({ ...settings, [option]: value })));
    if (all.length > MAX_VARIANTS)
      throw new InputError(`more than ${MAX_VARIANTS} variants`, "Vary fewer values at once.");
  }
  return all;
}

/** One reading of the trace, through an engine for each variant. */
export async function runComparison(
  given: readonly InputOrSource[],
  options: Options,
  rules: readonly string[],
  hooks: Hooks = {},
): Promise<Comparison> {
  const variations: Variation[] = [];
  const all = combinations(rules);
  const { inputs, ...survey } = await surveyTrace(
    given,
    options,
    all.map(({ device }) => ((device ?? AS_IT_IS) === AS_IT_IS ? options.device : device)),
  );
  const reader = openFeed(inputs, options, (batch) => {
    for (const variation of variations) variation.add(batch);
  });
  const sources = { watch: hooks.watch, files: new SettingsFiles(), ...survey };
  for (const settings of all) {
    const system = await loadSystem(Object.entries(settings).reduce(varied, options), sources);
    const replayer = new Replayer(system, { sideBySide: all.length });
    variations.push(new Variation(settings, replayer, reader.intake.devices.names));
  }
  await drain(reader, hooks);
  reader.requireIo();
  const trace = reader.intake.summary();
  const variants = variations.map((variation) => ({ settings: variation.settings, stats: variation.stats(trace) }));
  return { format: "bioreplay-compare", version: 1, ...conclusionOf(compareVerdict(variants)), variants };
}

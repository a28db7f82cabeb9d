import { choose } from "../../base/choice.js";
import { InputError, quoted } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import { type LoadedSystem, loadSystem } from "../../engine/load-system.js";
import { SettingsFiles } from "../../engine/settings-files.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import { DEVICE_KEYS } from "../../input/config/device-keys.js";
import type { Options } from "../../input/config/options.js";
import { RowFingerprint } from "../../input/fingerprint.js";
import { checkReadOptions } from "../../input/options.js";
import type { TraceSummary } from "../../input/summary.js";
import { compareVerdict, UNCHANGED, type Variant } from "../../results/verdict/compare.js";
import { withVerdict } from "../../results/verdict/run.js";
import { type Conclusion, conclusionOf } from "../../results/verdict/verdict.js";
import { type Hooks, openReader, readAll, surveyTrace } from "../replay/feed.js";
import { Replayer } from "../replay/replayer.js";
import { type Change, ChangedReplay } from "./change.js";
import { fixedSizeRebatcher } from "./rebatchers.js";

const MAX_VARIANTS = 32;
const OPTIONS = ["kernel", "memory", "device", "filesystem", "on-fault", "patch", "batch", ...DEVICE_KEYS] as const;

export interface Comparison extends Conclusion {
  format: "bioreplay-compare";
  version: 1;
  variants: Variant[];
}

function withSetting(options: Options, [option, value]: [string, string]): Options {
  if (option === "batch" || value === UNCHANGED) return options;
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

function changeTo(system: LoadedSystem, batchSetting = UNCHANGED): Change<LoadedSystem> {
  if (batchSetting === UNCHANGED) return { system };
  const rows = parseQuantity(batchSetting, "batch");
  checkReadOptions({ batch: rows });
  return { system, rebatch: (submit) => fixedSizeRebatcher(rows, submit) };
}

interface VariantReplay {
  replay: ChangedReplay;
  finish(trace: TraceSummary): Variant;
}

/** A variant is a full run, with every check, so that its stats are those that `run` would give. */
function startVariant(
  settings: Variant["settings"],
  system: LoadedSystem,
  deviceNames: readonly string[],
  hooks: Pick<Hooks, "concurrentReplays" | "onModelBound">,
): VariantReplay {
  const change = changeTo(system, settings.batch);
  const replayer = new Replayer(change.system, hooks);
  const fingerprint = new RowFingerprint(deviceNames);
  let batches = 0;
  const replay = new ChangedReplay(change, (batch) => {
    batches++;
    if (change.rebatch) fingerprint.add(batch);
    replayer.replay(batch);
  });
  const finish = (trace: TraceSummary): Variant => {
    replay.finish();
    const rebatched = change.rebatch && {
      batching: `--batch ${settings.batch}`,
      batches,
      fingerprint: fingerprint.text,
    };
    return { settings, stats: withVerdict(replayer.stats({ ...trace, ...rebatched })) };
  };
  return { replay, finish };
}

/** Reads the trace once, and replays it for each variant. */
export async function runComparison(
  given: readonly InputOrSource[],
  options: Options,
  rules: readonly string[],
  hooks: Hooks = {},
): Promise<Comparison> {
  const replays: VariantReplay[] = [];
  const all = combinations(rules);
  const { inputs, ...survey } = await surveyTrace(
    given,
    options,
    all.map(({ device = UNCHANGED }) => (device === UNCHANGED ? options.device : device)),
  );
  const reader = openReader(inputs, options, (batch) => {
    for (const { replay } of replays) replay.add(batch);
  });
  const sources = { watch: hooks.watch, files: new SettingsFiles(), ...survey };
  for (const settings of all) {
    const system = await loadSystem(Object.entries(settings).reduce(withSetting, options), sources);
    replays.push(
      startVariant(settings, system, reader.intake.devices.names, {
        concurrentReplays: all.length,
        onModelBound: hooks.onModelBound,
      }),
    );
  }
  await readAll(reader, hooks);
  reader.requireIo();
  const trace = reader.intake.summary();
  const variants = replays.map(({ finish }) => finish(trace));
  return { format: "bioreplay-compare", version: 1, ...conclusionOf(compareVerdict(variants)), variants };
}

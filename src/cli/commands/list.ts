import { choose, keysOf } from "../../base/choice.js";
import { BUILT_IN_PATCHES } from "../../kernels/built-in-patches.js";
import { EVIDENCE, KERNELS, VERSIONS } from "../../kernels/versions.js";
import { MEMORY_LAYOUTS } from "../../mm/layout.js";
import { deviceText } from "../../report/assumptions.js";
import type { Block } from "../../report/document.js";
import { PRESETS } from "../../settings/presets.js";
import { FORMATS } from "../../trace/detect.js";
import { WORKLOADS } from "../../trace/workloads.js";
import { emit } from "../emit.js";
import type { Command } from "../invocation.js";

interface Entry {
  name: string;
  summary: string;
}

const TOPICS = {
  kernels: {
    title: "Kernels (--kernel)",
    entries: KERNELS.map(({ version, evidence }) => ({ name: version, summary: EVIDENCE[evidence], evidence })),
  },
  patches: {
    title: "Patches (--patch)",
    entries: BUILT_IN_PATCHES.map(({ name, summary, kernels = VERSIONS }) => ({
      name,
      summary: `${summary} (${kernels.length === 1 ? `${kernels[0]} only` : `${kernels[0]} to ${kernels.at(-1)}`})`,
      kernels,
    })),
  },
  devices: {
    title: "Devices (--device; also a JSON file or a sysfs folder)",
    entries: Object.entries(PRESETS).map(([name, { summary, device }]) => ({
      name,
      summary: `${summary}: ${deviceText(device)}`,
      device,
    })),
  },
  memory: {
    title: "Memory layouts (--memory)",
    entries: Object.entries(MEMORY_LAYOUTS).map(([name, summary]) => ({ name, summary })),
  },
  formats: {
    title: "Trace formats (detected, or --input-format)",
    entries: FORMATS.map(({ name, summary }) => ({ name, summary })),
  },
  workloads: {
    title: "Workloads (generate)",
    entries: Object.entries(WORKLOADS).map(([name, { summary }]) => ({ name, summary })),
  },
} satisfies Record<string, { title: string; entries: Entry[] }>;

export const command: Command = ({ operands, flags }) => {
  const topics = operands.length > 0 ? [choose("topic", operands[0], keysOf(TOPICS))] : keysOf(TOPICS);
  const blocks = topics.flatMap((topic): Block[] => [
    { kind: "heading", text: TOPICS[topic].title },
    { kind: "facts", rows: TOPICS[topic].entries.map(({ name, summary }) => [name, summary]) },
  ]);
  const json = Object.fromEntries(topics.map((topic) => [topic, TOPICS[topic].entries]));
  return emit(flags, { json, document: () => ({ title: "bioreplay list", verdict: null, blocks }) }, false);
};

import { choose, keysOf } from "../../base/choice.js";
import { PRESETS } from "../../input/config/presets.js";
import { FORMATS } from "../../input/detect.js";
import { versionsOf } from "../../kernels/apply.js";
import { EVIDENCE, evidenceFor } from "../../kernels/evidence.js";
import { KNOWN_BUGS } from "../../kernels/known-bugs.js";
import { BUILT_IN_PATCHES } from "../../kernels/patches/index.js";
import { spanText } from "../../kernels/releases.js";
import { KERNELS } from "../../kernels/versions/index.js";
import { MEMORY_LAYOUTS } from "../../model/mm/layout.js";
import type { Block } from "../../report/document.js";
import { deviceText } from "../../report/documents/device.js";
import { WORKLOADS } from "../../workload/generators.js";
import { emit } from "../emit.js";
import type { Command } from "../invocation.js";

interface Entry {
  name: string;
  summary: string;
}

const TOPICS = {
  kernels: {
    title: "Kernels (--kernel)",
    entries: KERNELS.map((kernel) => {
      const evidence = evidenceFor([kernel], []).kernel_evidence;
      return { name: kernel.version, summary: EVIDENCE[evidence], evidence };
    }),
  },
  bugs: {
    title: "Known bugs of real releases (--kernel RELEASE)",
    entries: KNOWN_BUGS.map(({ patch, spans }) => ({
      name: patch.name,
      summary: spans.map(spanText).join("; "),
      spans,
    })),
  },
  patches: {
    title: "Patches (--patch)",
    entries: BUILT_IN_PATCHES.map((patch) => {
      const kernels = versionsOf(patch);
      const range = kernels.length === 1 ? `${kernels[0]} only` : `${kernels[0]} to ${kernels.at(-1)}`;
      return { name: patch.name, summary: `${patch.summary} (${range})`, kernels };
    }),
  },
  devices: {
    title: "Devices (--device; also captured, a JSON file, a sysfs folder or paste, a /dev name or a path)",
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

export const listCommand: Command = ({ operands, flags }) => {
  const topics = operands.length > 0 ? [choose("topic", operands[0], keysOf(TOPICS))] : keysOf(TOPICS);
  const blocks = topics.flatMap((topic): Block[] => [
    { kind: "heading", text: TOPICS[topic].title },
    { kind: "facts", rows: TOPICS[topic].entries.map(({ name, summary }) => [name, summary]) },
  ]);
  const json = Object.fromEntries(topics.map((topic) => [topic, TOPICS[topic].entries]));
  return emit(flags, { json, verdict: null, page: () => ({ title: "bioreplay list", blocks }) });
};

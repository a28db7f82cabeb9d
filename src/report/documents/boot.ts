import { count, joined, plural, present } from "../../base/human.js";
import { FEATURES } from "../../boot/host/features.js";
import type { Boot, Stats } from "../../results/stats.js";
import { type Block, type Cell, labelled } from "../document.js";
import { reproducerScript } from "./findings.js";

const ACCELERATORS: Readonly<Record<string, string>> = { kvm: "with KVM", tcg: "in software emulation" };

export function bootRows({ boot }: Pick<Stats, "boot">, label = "Booted"): [string, Cell][] {
  if (!boot) return [];
  const { kernel, arguments: words, release, accelerator, boots, batches, compared } = boot;
  const how = `${plural(boots, "boot")} ${ACCELERATORS[accelerator] ?? accelerator}`;
  return labelled(label, [
    `${joined([kernel, words], " ")}: Linux ${release}, ${how}`,
    joined(
      [
        `${count(compared.in_full)} of ${plural(batches, "batch", "batches")} compared with the model`,
        compared.by_results > 0 && `${count(compared.by_results)} more by their results only`,
      ],
      ", and ",
    ),
  ]);
}

/** The model's figures. The kernel's have rows of their own. */
export function modelRows({ boot }: Stats): [string, Cell][] {
  if (!boot) return [];
  const { failed, short, bios, splits, merges, requests, acquired } = boot.model;
  const figures = [plural(bios, "bio"), plural(splits, "split"), plural(merges, "merge"), plural(requests, "request")];
  const hasEvents = !boot.not_checked.some(({ what }) => what === FEATURES.events.what);
  return labelled(
    "Model",
    present([
      `${figures.join(", ")}, ${plural(acquired, "page")} acquired; ${count(short)} short, ${count(failed)} failed`,
      `the ${hasEvents ? "" : "bios, splits, merges, requests, "}bvecs, segments, causes, plain references and peak pages above also come from the model, since the kernel does not show them`,
    ]),
  );
}

export function differingBlocks(boot: Boot | undefined): Block[] {
  if (!boot?.differing) return [];
  const { batch, what, real, model, reproducer } = boot.differing;
  const unit = what === "bios" || what === "requests" ? ", as sector+sectors" : "";
  return [
    { kind: "heading", text: "The first batch that differs from the model" },
    {
      kind: "facts",
      rows: [
        ["Batch", batch],
        ["In", what + unit],
        ["Kernel", real],
        ["Model", model],
      ],
    },
    { kind: "code", lines: reproducerScript(reproducer) },
  ];
}

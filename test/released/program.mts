// A program written against release 0.1.0, with every name that it exported. It must keep compiling and running.
import type {
  BatchDetail,
  Diff,
  DiffOptions,
  FillStart,
  Finding,
  Input,
  LeakOptions,
  Options,
  PageHold,
  Patch,
  PatchBio,
  PatchIo,
  PatchIter,
  PatchPages,
  ReplayOptions,
  Stats,
  Steps,
} from "bioreplay";
import { definePatch, diffStats, findLeaks, InputError, mergeStats, readStats, replay } from "bioreplay";
import type * as Released from "./types.mjs";

/** Compiles only if a value of either type will do for the other. */
type Same<Now extends Then, Then extends Again, Again = Now> = Now;

/** Later releases may find more kinds of fault, and in more ways, so these are compared by the released values alone. */
type ReleasedKinds<T> = T extends { kind: string; site: string }
  ? Omit<T, "kind" | "found_by"> & {
      kind: Extract<T["kind"], Released.Finding["kind"]>;
      found_by: Exclude<T["found_by" & keyof T], "boot">;
    }
  : T extends object
    ? { [Key in keyof T]: Key extends "kernel_evidence" ? Exclude<T[Key], "boot"> : ReleasedKinds<T[Key]> }
    : T;

export type Checked = [
  Same<BatchDetail, Released.BatchDetail>,
  Same<ReleasedKinds<Diff>, Released.Diff>,
  Same<DiffOptions, Released.DiffOptions>,
  Same<FillStart, Released.FillStart>,
  Same<ReleasedKinds<Finding>, Released.Finding>,
  Same<Input, Released.Input>,
  Same<LeakOptions, Released.LeakOptions>,
  Same<Options, Released.Options>,
  Same<PageHold, Released.PageHold>,
  Same<Patch, Released.Patch>,
  Same<PatchBio, Released.PatchBio>,
  Same<PatchIo, Released.PatchIo>,
  Same<PatchIter, Released.PatchIter>,
  Same<PatchPages, Released.PatchPages>,
  Same<ReplayOptions, Released.ReplayOptions>,
  Same<ReleasedKinds<Stats>, Released.Stats>,
  Same<Steps, Released.Steps>,
];

const trace: Input = { name: "inline", data: "op,offset,length\nwrite,0,8192\nwrite,8192,8192\n" };
const forgetful: Patch = definePatch({ name: "forgetful", replace: () => ({ releasePages() {} }) });
const details: BatchDetail[] = [];

const whole: Stats = await replay(trace, { device: "sata", onBatch: (detail) => details.push(detail) });
const leaky: Stats = await findLeaks([trace], { patches: [forgetful], budget: 0 });
const saved: Stats = await readStats({ name: "saved", data: JSON.stringify(whole) });
const merged: Stats = mergeStats([await replay(trace, { shard: { index: 1, count: 1 } })]);
const diff: Diff = diffStats(saved, leaky, { failOn: ["requests.total>+5%"], allowNewFindings: false });
const refusal = await replay({ name: "bad", data: "op,offset,length\nwrite,x,1\n" }).catch((error) => error);

console.log(
  JSON.stringify({
    requests: [whole, saved, merged].map(({ requests }) => requests.total),
    results: details.flatMap(({ results }) => results),
    leaked: leaky.findings.map(({ kind, pages }: Finding) => [kind, pages]),
    passed: diff.passed,
    refusal: refusal instanceof InputError && [
      refusal.file,
      refusal.line,
      typeof refusal.problem,
      typeof refusal.remedy,
    ],
  }),
);

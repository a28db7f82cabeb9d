import { PAGE_BYTES } from "../base/units.js";
import { NORMAL_EXIT } from "../model/exits.js";
import type { Finding } from "../results/stats.js";
import type { Run } from "./guest-runner.js";
import type { KernelToBoot } from "./host/launcher.js";
import { changeWithFinding } from "./lookalike.js";
import { reproducerFor } from "./reproducers.js";
import type { Bug } from "./triage.js";

/** A catch as the stats have it. `quiet` are runs that had none. */
export function findingOf(caught: Bug, quiet: readonly Run[], kernel: KernelToBoot): Finding {
  const { symptom, sightings } = caught;
  const { rows } = sightings[0].testCase;
  const first = rows.find(({ movesData }) => movesData) ?? rows[0];
  const like = changeWithFinding(caught.suspects, symptom.kind, [...sightings, ...quiet]);
  return {
    kind: symptom.kind,
    site: caught.site,
    exit: caught.exit ?? NORMAL_EXIT,
    first_release: null,
    detail: symptom.detail,
    found_by: "boot",
    count: caught.count,
    pages: caught.pages,
    distinct_pages: 0,
    stranded_bytes: caught.unfreedPages * PAGE_BYTES,
    lower_bound: false,
    first_file: first.file,
    first_line: first.line,
    reproducer: reproducerFor(caught.smallest, kernel),
    confirmed: caught.isConfirmed,
    ...(like && { behaves_like: like.options }),
    ...(symptom.lines.length > 0 && { console: symptom.lines }),
  };
}

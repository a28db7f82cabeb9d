import { shell } from "./cli.js";
import { scratch } from "./scratch.js";

/** What each built-in patch gets wrong. */
export const KINDS = {
  "rollback-as-posted": ["iterator-drift", "size-mismatch"],
  "rollback-double-release": ["over-release"],
  "bvec-array-leak": ["allocation-leak"],
  "same-page-leak": ["leak"],
  "no-ref-release": ["over-release"],
  "last-error-lost": ["lost-error"],
  "append-no-advance": ["iterator-drift"],
  "append-leak": ["leak"],
  "trim-leak": ["leak"],
  "folio-release-leak": ["leak"],
  "plug-merge-oldest": [],
  "align-down-leak": ["leak"],
  "pin-bvec-pages": ["warning"],
  "put-pinned": ["wrong-release"],
  "clone-releases": ["over-release"],
};

/** Runs each reproducer as a text report prints it, and returns the reports. */
export function rerun(report: string) {
  return [...report.matchAll(/^Finding \d+ of \d+: (.*)\n[\s\S]*?\n\n( {2}printf[\s\S]*?\n {2}bioreplay .*)$/gm)].map(
    ([, title, script]) => ({ title, ...shell(script, scratch().folder) }),
  );
}

export const patchOf = (replace, more = {}) => ({ name: "mine", replace, ...more });

export const kindsIn = ({ findings }) => [...new Set(findings.map(({ kind }) => kind))].sort();

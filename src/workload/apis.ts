import { keysOf } from "../base/choice.js";

export interface ApiTraits {
  /** What takes several I/Os in one system call. null: each call is one I/O, and waits for it. */
  readonly queue: "aio" | "uring" | null;
  /** Where the pages come from. The I/O pins `user` memory itself; a `registered` buffer or a `pipe` already holds its pages. */
  readonly pages: "user" | "registered" | "pipe";
}

/** Keyed by the names in the `api` column. Test a trait, not a name. */
const API_TRAITS = {
  sync: { queue: null, pages: "user" },
  aio: { queue: "aio", pages: "user" },
  uring: { queue: "uring", pages: "user" },
  "uring-fixed": { queue: "uring", pages: "registered" },
  splice: { queue: null, pages: "pipe" },
} as const satisfies Record<string, ApiTraits>;

export type Api = keyof typeof API_TRAITS;

export const APIS = keysOf(API_TRAITS);

const latest: { api: Api; traits: ApiTraits } = { api: "sync", traits: API_TRAITS.sync };

/** A row with no API counts as `sync`. A lookup by name is slow, and rows seldom change their API, so the latest is kept. */
export function apiTraits(api: Api | null): ApiTraits {
  if (api === null) return API_TRAITS.sync;
  if (api !== latest.api) {
    latest.api = api;
    latest.traits = API_TRAITS[api];
  }
  return latest.traits;
}

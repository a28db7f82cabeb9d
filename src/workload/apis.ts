import { keysOf } from "../base/choice.js";

export interface ApiTraits {
  /** What takes several I/Os in one system call. null: each call is one I/O, and waits for it. */
  readonly queue: "aio" | "uring" | null;
  /** Whose hold keeps the pages: the I/O's own on `user` memory, or that of a `registered` buffer or a `pipe`. */
  readonly pages: "user" | "registered" | "pipe";
}

/** By their names in `api`. Code asks for a trait, and not for a name. */
export const API_TRAITS = {
  sync: { queue: null, pages: "user" },
  aio: { queue: "aio", pages: "user" },
  uring: { queue: "uring", pages: "user" },
  "uring-fixed": { queue: "uring", pages: "registered" },
  splice: { queue: null, pages: "pipe" },
} as const satisfies Record<string, ApiTraits>;

export type Api = keyof typeof API_TRAITS;

export const APIS = keysOf(API_TRAITS);

/** For a row that names no API, those of one that is alone. */
export const apiTraits = (api: Api | null): ApiTraits => API_TRAITS[api ?? "sync"];

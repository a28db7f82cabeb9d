import { type BatchDetail, InputError, type ReplayOptions, replay } from "../../src/index.js";
import { saved } from "./scratch.js";

export const input = (data: string | Uint8Array, name = "trace") => ({ name, data });

/** Limits that no test's I/O reaches, but for those that it names. */
export const roomy = (limits = {}) => ({
  max_sectors: 1 << 20,
  max_segments: 65535,
  max_segment_size: 2 ** 32 - 1,
  ...limits,
});

/** Stats, with what --detail would write. */
export async function run(trace: string | Uint8Array, options: ReplayOptions = {}) {
  const batches: BatchDetail[] = [];
  const warnings: string[] = [];
  const stats = await replay(input(trace), {
    ...options,
    onBatch: (batch) => batches.push(batch),
    onWarning: (warning) => warnings.push(warning),
  });
  const requestBytes = batches.flatMap(({ requests }) => requests.map(([, bytes]) => bytes));
  return { ...stats, batches, warnings, requestBytes, results: batches.flatMap(({ results }) => results) };
}

/** Rows of api,op,offset,iov,fault, each alone. */
export const rows = (...lines: string[]) => `api,op,offset,iov,fault\n${lines.join("\n")}\n`;

/** Rows of api,op,offset,iov,fault in one batch. */
export const batch = (...lines: string[]) =>
  `batch,api,op,offset,iov,fault\n${lines.map((line) => `1,${line}`).join("\n")}\n`;

export const pagemap = (...lines: string[]) =>
  saved(`address,pages,pfn,folio_pages,access,backing\n${lines.join("\n")}\n`);

export async function refusal(attempt: Promise<unknown>): Promise<InputError> {
  const error = await attempt.then(
    () => new Error("the input was accepted"),
    (thrown) => thrown,
  );
  if (error instanceof InputError) return error;
  throw error;
}

import { InputError } from "../../base/errors.js";
import { hex } from "../../base/human.js";
import { NumberTable } from "../../base/number-table.js";
import { isPowerOfTwo, PAGE_BYTES } from "../../base/units.js";
import { USER_PAGES } from "../../model/mm/address-space.js";
import type { Backing } from "../../model/mm/layout.js";
import { type Mapping, MappingTable, Pagemap } from "../../model/mm/pagemap.js";
import { type Input, openSource } from "../bytes/source.js";
import { type Fields, Words } from "../tables/fields.js";
import { readTable } from "../tables/settings-table.js";

const COLUMNS = ["address", "pages", "pfn", "folio_pages", "access", "backing"] as const;
const SPEC = { what: "a pagemap", columns: COLUMNS, required: COLUMNS.slice(0, 5).map((column) => [column]) };
const ACCESS = new Words("access", { rw: true, r: false });
const BACKINGS = new Words<Backing>("backing", { anon: "anon", file: "file", dax: "dax" });
const MAX_FOLIO_PAGES = 262144;

type Positions = Record<(typeof COLUMNS)[number], number>;

function mappingIn(fields: Fields, at: Positions): Mapping {
  const vpn = fields.integer(at.address, "address") / PAGE_BYTES;
  const pages = fields.integer(at.pages, "pages");
  const pfn = fields.integer(at.pfn, "pfn");
  const folioPages = fields.integer(at.folio_pages, "folio_pages");
  if (!Number.isInteger(vpn)) throw new InputError("the address is not page-aligned", "Use a multiple of 4096.");
  if (pages === 0 || Math.max(vpn, pfn) + pages > USER_PAGES) {
    throw new InputError("the run is empty, or reaches past 2^52 bytes", "Check address, pages and pfn.");
  }
  if (!isPowerOfTwo(folioPages) || folioPages > MAX_FOLIO_PAGES) {
    throw new InputError(`no folio has ${folioPages} pages`, `Use a power of two from 1 to ${MAX_FOLIO_PAGES}.`);
  }
  const backing = fields.isEmpty(at.backing) ? "anon" : fields.word(at.backing, BACKINGS);
  return { vpn, pages, pfn, folioPages, writable: fields.word(at.access, ACCESS), backing };
}

export async function readPagemap(input: Input, warn: (message: string) => void): Promise<Pagemap> {
  const rows = new MappingTable();
  const lines = new NumberTable(["line"]);
  const source = await openSource(input);
  const addRow = (fields: Fields, at: Positions, line: number): void => {
    rows.add(mappingIn(fields, at));
    lines.push({ line });
  };
  await readTable(source, { ...SPEC, addRow }, warn);
  lines.reorder(rows.sortBy("vpn"));
  const { line } = lines.columns;
  const { vpn, pages } = rows.columns;
  for (let row = 1; row < rows.count; row++) {
    if (vpn[row] >= vpn[row - 1] + pages[row - 1]) continue;
    const problem = `this run overlaps the one on line ${line[row - 1]}`;
    throw new InputError(problem, "List each address once.", { file: source.name, line: line[row] });
  }
  return new Pagemap(rows);
}

/** The lines of a pagemap file. */
export function* pagemapCsv(mappings: Iterable<Mapping>): Generator<string> {
  yield `${COLUMNS.join(",")}\n`;
  for (const { vpn, pages, pfn, folioPages, writable, backing } of mappings)
    yield `${hex(vpn * PAGE_BYTES)},${pages},${pfn},${folioPages},${writable ? "rw" : "r"},${backing}\n`;
}

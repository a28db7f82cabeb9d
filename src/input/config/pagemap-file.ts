import { InputError } from "../../base/errors.js";
import { hex } from "../../base/human.js";
import { isPowerOfTwo, PAGE_BYTES } from "../../base/units.js";
import { USER_PAGES } from "../../model/mm/address-space.js";
import type { Backing } from "../../model/mm/layout.js";
import { type Mapping, MappingTable, Pagemap } from "../../model/mm/pagemap.js";
import type { Input } from "../bytes/source.js";
import { type Fields, Words } from "../tables/fields.js";
import { readTable } from "../tables/settings-table.js";

const COLUMNS = ["address", "pages", "pfn", "folio_pages", "access", "backing"] as const;
const SPEC = { what: "a pagemap", columns: COLUMNS, required: COLUMNS.slice(0, 5).map((column) => [column]) };
const ACCESS = new Words("access", { rw: true, r: false });
const BACKINGS = new Words<Backing>("backing", { anon: "anon", file: "file", dax: "dax" });
const MAX_FOLIO_PAGES = 262144;

function mappingIn(fields: Fields, at: Record<(typeof COLUMNS)[number], number>): Mapping {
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
  const placeOf = await readTable(
    input,
    { ...SPEC, rows, sortKey: "vpn", addRow: (fields, at) => rows.add(mappingIn(fields, at)) },
    warn,
  );
  const { vpn, pages } = rows.columns;
  for (let row = 1; row < rows.count; row++) {
    if (vpn[row] >= vpn[row - 1] + pages[row - 1]) continue;
    const problem = `this run overlaps the one on line ${placeOf(row - 1).line}`;
    throw new InputError(problem, "List each address once.", placeOf(row));
  }
  return new Pagemap(rows);
}

/** The lines of a pagemap file. */
export function* pagemapCsv(mappings: Iterable<Mapping>): Generator<string> {
  yield `${COLUMNS.join(",")}\n`;
  for (const { vpn, pages, pfn, folioPages, writable, backing } of mappings)
    yield `${hex(vpn * PAGE_BYTES)},${pages},${pfn},${folioPages},${writable ? "rw" : "r"},${backing}\n`;
}

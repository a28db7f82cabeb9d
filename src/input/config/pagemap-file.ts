import { InputError } from "../../base/errors.js";
import { hex } from "../../base/human.js";
import { isPowerOfTwo, PAGE_BYTES } from "../../base/units.js";
import { USER_PAGES } from "../../model/mm/address-space.js";
import type { Backing } from "../../model/mm/layout.js";
import { type Mapping, Pagemap } from "../../model/mm/pagemap.js";
import { type Input, nameOf } from "../bytes/source.js";
import { readTable } from "../tables/csv-table.js";
import { Words } from "../tables/fields.js";

const COLUMNS = ["address", "pages", "pfn", "folio_pages", "access", "backing"] as const;
const SPEC = { what: "a pagemap", columns: COLUMNS, required: COLUMNS.slice(0, 5).map((column) => [column]) };
const ACCESS = new Words("access", { rw: true, r: false });
const BACKINGS = new Words<Backing>("backing", { anon: "anon", file: "file", dax: "dax" });
const MAX_FOLIO_PAGES = 262144;

export async function readPagemap(input: Input, warn: (message: string) => void): Promise<Pagemap> {
  const rows = await readTable(input, SPEC, warn, (fields, at): Mapping => {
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
  });
  rows.sort((a, b) => a.vpn - b.vpn);
  const clash = rows.findIndex((row, index) => index > 0 && row.vpn < rows[index - 1].vpn + rows[index - 1].pages);
  if (clash > 0) {
    const place = { file: nameOf(input), line: rows[clash].line };
    throw new InputError(`this run overlaps the one on line ${rows[clash - 1].line}`, "List each address once.", place);
  }
  return new Pagemap(rows.map(({ line: _line, ...mapping }) => mapping));
}

export function pagemapCsv(mappings: readonly Mapping[]): string {
  const rows = mappings.map(({ vpn, pages, pfn, folioPages, writable, backing }) =>
    [hex(vpn * PAGE_BYTES), pages, pfn, folioPages, writable ? "rw" : "r", backing].join(","),
  );
  return `${[COLUMNS.join(","), ...rows].join("\n")}\n`;
}

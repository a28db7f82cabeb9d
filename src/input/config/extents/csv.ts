import { InputError } from "../../../base/errors.js";
import type { FileSet } from "../../../model/fs/file-set.js";
import type { Source } from "../../bytes/source.js";
import { Words } from "../../tables/fields.js";
import { readTable, type SettingsSpec } from "../../tables/settings-table.js";
import type { ExtentListing } from "./listing.js";

const REQUIRED = ["offset", "length", "device_offset"] as const;
const COLUMNS = [...REQUIRED, "state", "file"] as const;

/** `end` is no extent: its offset is the file's size. */
const STATES = new Words("state", { written: "written", unwritten: "unwritten", end: "end" });

export function readExtentsCsv(source: Source, listing: ExtentListing, warn: (message: string) => void): Promise<void> {
  let areNamed: boolean | undefined;
  const spec: SettingsSpec<(typeof COLUMNS)[number]> = {
    what: "an extents file",
    columns: COLUMNS,
    required: REQUIRED.map((column) => [column]),
    labels: ["file"],
    addRow(fields, at, line): void {
      const name = fields.isEmpty(at.file) ? "" : fields.text(at.file);
      areNamed ??= name !== "";
      if (areNamed !== (name !== ""))
        throw new InputError("some rows name their file, and some do not", "Fill in the file column on every row.");
      const state = fields.isEmpty(at.state) ? "written" : fields.word(at.state, STATES);
      const offsetBytes = fields.integer(at.offset, "offset");
      if (state === "end") {
        if (!fields.isEmpty(at.length) && fields.integer(at.length, "length") !== 0)
          throw new InputError("an end row has a length", "Put the file's size in offset, and leave length empty.");
        listing.setSize(name, offsetBytes);
        return;
      }
      const lengthBytes = fields.integer(at.length, "length");
      const deviceOffsetBytes = fields.integer(at.device_offset, "device_offset");
      listing.add(
        name,
        { offsetBytes, lengthBytes, deviceOffsetBytes, unwritten: Number(state === "unwritten") },
        line,
      );
    },
  };
  return readTable(source, spec, warn);
}

/** The lines of an extents file, with only the columns that it needs. Names are written as they are. */
export function* extentsCsv({ maps, only }: FileSet): Generator<string> {
  const hasStates = [...maps.values()].some((map) => !map.isPlain());
  const line = (cells: readonly (string | number)[], state: string, name: string): string =>
    `${cells.join(",")}${hasStates ? `,${state}` : ""}${only ? "" : `,${name}`}\n`;
  yield line(REQUIRED, "state", "file");
  for (const [name, map] of maps) {
    for (const { offsetBytes, lengthBytes, deviceOffsetBytes, unwritten } of map.extents())
      yield line([offsetBytes, lengthBytes, deviceOffsetBytes], unwritten ? "unwritten" : "written", name);
    if (!map.endsWithExtent) yield line([map.sizeBytes, "", ""], "end", name);
  }
}

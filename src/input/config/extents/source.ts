import { located } from "../../../base/errors.js";
import type { FileSet } from "../../../model/fs/file-set.js";
import { Sample } from "../../bytes/sample.js";
import { type Input, openSource } from "../../bytes/source.js";
import { readSettings } from "../../tables/settings-table.js";
import { readExtentsCsv } from "./csv.js";
import { FilefragParser, isFilefrag, stripFilefragPaste } from "./filefrag.js";
import { ExtentListing } from "./listing.js";

/** What --extents names. */
export interface ListedFiles {
  files: FileSet;
  /** The file system's name, if the listing gives it. */
  fileSystem: string | null;
  notModelled: string[];
}

/** Reads an extents CSV, or the output of `filefrag -v`. */
export async function readExtents(
  input: Input,
  blockBytes: number,
  warn: (message: string) => void,
): Promise<ListedFiles> {
  const source = await stripFilefragPaste(await openSource(input));
  const listing = new ExtentListing();
  if (isFilefrag(new Sample(source.head))) await readSettings(source, warn, (at) => new FilefragParser(listing, at));
  else await readExtentsCsv(source, listing, warn);
  try {
    const files = listing.toFiles(blockBytes);
    return { files, fileSystem: listing.fileSystem, notModelled: [...listing.notModelled] };
  } catch (error) {
    throw located(error, { file: source.name });
  }
}

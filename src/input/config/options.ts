import type { Patch } from "../../kernels/patch-api.js";
import type { ReadOptions } from "../options.js";
import type { DeviceDescription, DeviceSettings } from "./device-keys.js";

/** What is modelled. Each is the command-line option of the same name, with the same default. */
interface SystemOptions {
  kernel?: string;
  /** A preset, a path as --device takes it, or the keys of a device file. */
  device?: string | DeviceDescription;
  limits?: DeviceSettings;
  memory?: string;
  /** The path of a pagemap CSV. */
  pagemap?: string;
  /** The path of an extents CSV, or of the output of filefrag -v. */
  extents?: string;
  filesystem?: "xfs" | "ext4" | "none";
  onFault?: "partial" | "rollback" | "keep";
  /** Built-in names, paths of modules, or patches. */
  patches?: (string | Patch)[];
  faultRate?: number;
  seed?: number;
  /** false is --no-memo. */
  memo?: boolean;
}

export interface Options extends SystemOptions, ReadOptions {}

export interface LeakOptions extends Options {
  /** The maximum number of fault points to try. A point in an I/O of more than 1 MiB counts once for each MiB. */
  budget?: number;
}

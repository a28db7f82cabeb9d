import type { Patch } from "../../kernels/patch-api.js";
import type { ReadOptions } from "../options.js";
import type { DeviceSettings } from "./device-keys.js";

/** What is modelled. Each is the command-line option of the same name, with the same default. */
interface SystemOptions {
  kernel?: string;
  /** A preset, the path of a JSON file or sysfs folder, or the keys of a device file. */
  device?: string | DeviceSettings;
  limits?: DeviceSettings;
  memory?: string;
  /** The path of a pagemap CSV. */
  pagemap?: string;
  /** The path of an extents CSV. */
  extents?: string;
  onFault?: "partial" | "rollback" | "keep";
  /** Built-in names, paths of modules, or patches. */
  patches?: (string | Patch)[];
  faultRate?: number;
  seed?: number;
}

export interface Options extends SystemOptions, ReadOptions {}

export interface LeakOptions extends Options {
  /** The most fault points to try. A point in an I/O of more than 1 MiB counts once for each MiB. */
  budget?: number;
}

import { InputError } from "../../base/errors.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { Action } from "../block-events/event.js";
import { BlockEvents } from "../block-events/stages.js";
import type { TextFormat } from "../format.js";
import { Fields } from "../tables/fields.js";

const HEADER = /^\s*TIME(\(s\)|STAMP)\s.*\bSECTOR\s+BYTES\b/;
const SHAPE = "A row must have the header's columns; garbled rows mean that biosnoop does not fit the kernel.";

export const biosnoop: TextFormat = {
  name: "biosnoop",
  summary: "bcc's biosnoop: completed requests",
  detect: (sample) => sample.some(HEADER),
  open(sample, intake) {
    const headerAt = sample.lines.findIndex((line) => HEADER.test(line));
    if (headerAt < 0) throw new InputError("there is no header with SECTOR and BYTES", "Keep biosnoop's first line.");
    const names = sample.lines[headerAt].trim().split(/\s+/);
    const afterBytes = names.length - 1 - names.indexOf("BYTES");
    const fields = new Fields();
    const events = new BlockEvents(intake);
    const { event } = events;
    return {
      line(bytes, start, end): void {
        fields.splitAtBlanks(bytes, start, end);
        if (intake.line <= headerAt || fields.count === 0 || /^(TIME|\^C$|#)/.test(fields.text(0))) return;
        // Counted from the right, since COMM may hold spaces and DISK may be empty.
        const bytesAt = fields.count - 1 - afterBytes;
        if (bytesAt < 4 || !fields.isDigits(bytesAt) || !/^[A-Z]+$/.test(fields.text(bytesAt - 2))) {
          throw new InputError("the row has no readable T, SECTOR and BYTES", SHAPE);
        }
        event.begin(Action.complete, 0);
        event.timeSeconds = fields.text(0).includes(":") ? Number.NaN : fields.decimal(0, "TIME");
        event.lengthBytes = fields.integer(bytesAt, "BYTES");
        event.offsetBytes = event.lengthBytes > 0 ? fields.integer(bytesAt - 1, "SECTOR") * SECTOR_BYTES : 0;
        event.device = fields.isDigits(bytesAt - 3) ? 0 : intake.devices.inCells(fields, bytesAt - 3, bytesAt - 3);
        event.setRwbs(fields.text(bytesAt - 2));
        events.add();
      },
      finish: () => events.finish(),
    };
  },
};

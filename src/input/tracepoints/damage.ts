import { ACTIONS } from "./names.js";

const LONGEST_TEXT = 400;
/** Where an event's name would be, after the time. The function tracer's `name <-caller` is no event. */
const NAME_AFTER_TIME = /\d:\s+(?:\d+\s+)?(?:block:)?block_(\w*)(?!\w| <-|\(\))/;
const NAME_BEFORE_FIELDS = /block_\w+\W{1,30}\d+,\d|\bblock:block_\w+\W+dev\b/;
/** The blk tracer has a device where others have a name, and says so where it cannot print an event. */
const DEVICE_AFTER_TIME =
  /(?:^|\d:\s+)\d+,\d+\s+[A-Z]{1,2}(?:\s|$)|\d:\s+\d+,\d*$|\s[A-Z] +[A-Z]+ \d+ \+ \d|\bUnknown action [\da-f]+$/;
/** The end of an event, from its extent on. */
const EXTENT = /\d [+/] \d+ (?:\w+,\d+,\d+ )?(?:\[[^\]]*\]|<- \()|\bnr_sector[:=] ?\d.*\brwbs[:=]/;
/** Other subsystems print extents in the same way. */
const OTHER_EVENT = /\b(?:bcache|blk|blkdev|disk_zone|dm|md|raid\d*|tracing_mark)_\w+:/;

/** Whether a line that is no block event is what is left of one. */
export function isDamagedEvent(line: string): boolean {
  const text = line.trim().slice(0, LONGEST_TEXT);
  const name = NAME_AFTER_TIME.exec(text)?.[1];
  if (name !== undefined && [...ACTIONS.keys()].some((known) => known.startsWith(name))) return true;
  if (NAME_BEFORE_FIELDS.test(text) || DEVICE_AFTER_TIME.test(text)) return true;
  return EXTENT.test(text) && !OTHER_EVENT.test(text);
}

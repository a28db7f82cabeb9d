import { lines } from "./read.js";

/** Events as `pid action RWBS rest`, on 8,0 unless they start with a device. */
export const blkparse = (...events: string[]) =>
  lines(
    ...events.map((event, at) => {
      const [, device = "8,0", rest] = /^(\d+,\d+ )?(.*)$/.exec(event);
      return `${device} 0 ${at + 1} ${(at / 1e6).toFixed(9)} ${rest}${/[\]\d]$/.test(rest) && /\[|<-| U /.test(rest) ? "" : " [a]"}`;
    }),
  );

/** This many I/Os that each become one request, far from any other. */
export const plainIos = (count: number) =>
  Array.from({ length: count }, (_, at) => ["Q", "D"].map((action) => `7 ${action} R ${1e6 + at * 64} + 8`)).flat();

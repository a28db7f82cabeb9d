/** The fields of a block tracepoint, as text. What an event lacks is undefined. */
export interface Payload {
  /** "MAJ,MIN". */
  device?: string | undefined;
  rwbs?: string | undefined;
  bytes?: string | undefined;
  command?: string | undefined;
  sector?: string | undefined;
  sectors?: string | undefined;
  /** Of a split. */
  restSector?: string | undefined;
  fromDevice?: string | undefined;
  fromSector?: string | undefined;
  error?: string | undefined;
  comm?: string | undefined;
  requests?: string | undefined;
  /** Whether something follows the extent, which then cannot have been cut off. */
  isWhole: boolean;
}

/** `MAJ,MIN RWBS [BYTES] [(CMD)] SECTOR + COUNT`. block_getrq with no bio has no RWBS. */
const EXTENT = /^(\d+,\d+) +(?:([A-Z]+) +)?(?:(?:(\d+) +)?\(([^)]*)\) +)?(-?\d+) +([+/]) +(\d+)(?=\s|\)|$)/;
const ORIGIN = /^ +<- +\((\d+,\d+)\) +(\d+)/;

/** An event as the kernel's own format prints it. */
export function printedPayload(text: string): Payload {
  const extent = EXTENT.exec(text);
  const rest = text.slice(extent?.[0].length ?? 0);
  const [open, close] = [rest.indexOf("["), rest.lastIndexOf("]")];
  const bracketed = open >= 0 && close > open ? rest.slice(open + 1, close) : undefined;
  if (extent === null)
    return { comm: bracketed, requests: /^ +(\d+)/.exec(rest.slice(close + 1))?.[1], isWhole: false };
  const origin = ORIGIN.exec(rest);
  return {
    device: extent[1],
    rwbs: extent[2],
    bytes: extent[3],
    command: extent[4],
    sector: extent[5],
    sectors: extent[6] === "+" ? extent[7] : undefined,
    restSector: extent[6] === "/" ? extent[7] : undefined,
    fromDevice: origin?.[1],
    fromSector: origin?.[2],
    error: bracketed,
    comm: bracketed,
    isWhole: rest !== "",
  };
}

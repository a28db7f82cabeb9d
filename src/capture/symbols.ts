const SPECIAL_MEMBERS: Readonly<Record<string, string>> = { C: "", D: "~" };

/** A C++ or Rust symbol's qualified name, without its types. Any other symbol is returned as it is. */
export function readableSymbol(symbol: string): string {
  const start = /^_Z(N[rVKRO]*)?L?(St)?/.exec(symbol);
  if (start === null) return symbol;
  const names = start[2] ? ["std"] : [];
  let rest = symbol.slice(start[0].length);
  for (let length = /^L?(\d+)/.exec(rest); length; length = start[1] ? /^L?(\d+)/.exec(rest) : null) {
    const end = length[0].length + Number(length[1]);
    names.push(rest.slice(length[0].length, end));
    rest = rest.slice(end);
  }
  if (start[1] && names.length > 0 && /^[CD]\d/.test(rest)) names.push(SPECIAL_MEMBERS[rest[0]] + names.at(-1));
  // Rust ends a name with a hash.
  const named = names.filter((name) => !/^(h[\da-f]{16}|_GLOBAL__N_\d)$/.test(name));
  return named.length > 0 ? named.join("::") : symbol;
}

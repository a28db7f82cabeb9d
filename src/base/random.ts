const WORD = 4294967296;

function scramble(word: number): number {
  let mixed = word;
  for (let round = 0; round < 3; round++) mixed = Math.imul(mixed ^ (mixed >>> 15), 0x9e3779b1) + round;
  return mixed ^ (mixed >>> 16);
}

/** A number in [0, 1) that depends only on its arguments, so any draw can be made without those before it. */
export function draw(seed: number, index: number): number {
  const key = scramble(scramble(seed >>> 0) + Math.floor(seed / WORD));
  return (scramble(scramble(key ^ (index >>> 0)) + Math.floor(index / WORD)) >>> 0) / WORD;
}

export class Random {
  private draws = 0;

  constructor(private readonly seed: number) {}

  fraction(): number {
    return draw(this.seed, this.draws++);
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }
}

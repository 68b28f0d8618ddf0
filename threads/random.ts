const GOLDEN_GAMMA = 0x9e3779b9;

/** Murmur3's finaliser: every bit of the input reaches every bit of the result. */
function scramble(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

/** A seeded generator whose whole state is one word, which may be in shared memory. */
export class Random {
  constructor(private readonly state: Int32Array = new Int32Array(1)) {}

  /** Takes any safe integer. */
  seed(seed: number): this {
    this.state[0] = scramble(scramble(seed) + Math.floor(seed / 2 ** 32));
    return this;
  }

  /** An integer from 0 to `limit - 1`. */
  below(limit: number): number {
    this.state[0] += GOLDEN_GAMMA;
    return Math.floor((scramble(this.state[0]) / 2 ** 32) * limit);
  }
}

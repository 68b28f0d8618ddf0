import { Random } from '../../threads/random.js';

/** Seeded whole numbers below a limit, and picks from a list. */
export function dice(seed: number) {
  const random = new Random().seed(seed);
  const roll = (limit: number) => random.below(limit);
  return Object.assign(roll, { pick: <Item>(items: readonly Item[]) => items[roll(items.length)] });
}
export type Dice = ReturnType<typeof dice>;

/** Seeded bytes in which no two blocks are alike. A longer call starts with the bytes of a shorter one. */
export function noise(length: number, seed = 0) {
  const roll = dice(seed);
  const words = new Uint32Array(Math.ceil(length / 4));
  for (let i = 0; i < words.length; i++) words[i] = roll(2 ** 32);
  return Buffer.from(words.buffer, 0, length);
}

import { errnoName, type Kernel } from 'dreamdisk';
import { expect } from 'vitest';

/** The items of a list that is joined by `next`. */
export function itemsOf<Item extends { next: Item | null }>(first: Item | null) {
  const items = [];
  for (let item = first; item; item = item.next) items.push(item);
  return items;
}

/** Asserts a failure of a call that gives 0 or false for one. */
export function expectRefusal(kos: Kernel, result: number | boolean, errno: number) {
  expect([Number(result), errnoName(kos.errno)], kos.lastError).toEqual([0, errnoName(errno)]);
  kos.errno = 0;
}

import { SharedMemory } from '../../../threads/shared-memory.js';
import { NameIndex } from '../../disk/name-index.js';
import type { Bitmap, Run } from '../bitmap.js';
import type { Blocks } from '../blocks.js';
import { Directories } from '../directories.js';
import { isNamed, positionsIn, ROOT_BLOCK, Status } from '../layout.js';
import type { Claims } from './claims.js';

/** If a lost block reads as part of a directory, the lost blocks that it leads to. */
function lostTargets(blocks: Blocks, claims: Claims, block: number): number[] {
  const targets: number[] = [];
  for (const position of positionsIn(block)) {
    const { status, name, pointer } = blocks.entry(position);
    if (!isNamed(status) && status !== Status.CONTINUED) continue;
    if (!blocks.isData(pointer) || (isNamed(status) && name[0] === 0)) return [];
    if (!claims.has(pointer)) targets.push(pointer);
  }
  return targets;
}

/** Gives each lost directory, or lost tail of one, a name in the root. Returns the new paths by their blocks. */
export function adoptOrphans(blocks: Blocks, bitmap: Bitmap, claims: Claims, lost: Run[]): Map<number, string> {
  const candidates: number[] = [];
  const reached = new Set<number>();
  for (const run of lost) {
    for (let block = run.block; block < run.block + run.count; block++) {
      const targets = lostTargets(blocks, claims, block).filter((target) => bitmap.isUsed(target));
      if (targets.length > 0) candidates.push(block);
      for (const target of targets) if (target !== block) reached.add(target);
    }
  }
  const memory = new SharedMemory();
  const directories = new Directories(blocks, bitmap, new NameIndex(memory), memory);
  const adopted = new Map<number, string>();
  for (const block of candidates.filter((candidate) => !reached.has(candidate))) {
    let name = `lost-${block}`;
    for (let serial = 1; directories.find(ROOT_BLOCK, name) !== undefined; serial++) name = `lost-${block}~${serial}`;
    const entry = { status: Status.DIRECTORY, name: Buffer.from(name), pointer: block };
    directories.add(ROOT_BLOCK, directories.vacancy(ROOT_BLOCK), name, entry);
    if (blocks.cache.isCrowded) blocks.cache.commit();
    adopted.set(block, `/${name}`);
  }
  return adopted;
}

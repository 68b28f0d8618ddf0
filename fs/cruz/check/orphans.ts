import { SharedMemory } from '../../../threads/shared-memory.js';
import type { Problem } from '../../disk/driver.js';
import { makeProblem } from '../../disk/findings.js';
import { NameIndex } from '../../disk/name-index.js';
import { type Bitmap, type Run, Zone } from '../bitmap.js';
import { type BlockMap, footprintOf } from '../block-map.js';
import { type Blocks, DamageError, untilDamage } from '../blocks.js';
import { Directories } from '../directories.js';
import { BLOCK_BYTES, blocksFor, isNamed, positionsIn, ROOT_BLOCK, SIZE_BYTES, Status } from '../layout.js';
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

function* blocksOf(runs: Run[]): Generator<number> {
  for (const run of runs) for (let block = run.block; block < run.block + run.count; block++) yield block;
}

/** Finds what is worth keeping among the lost blocks, and gives each thing a name in the root. */
export class Orphanage {
  private readonly directories: Directories;

  constructor(
    private readonly blocks: Blocks,
    private readonly bitmap: Bitmap,
    private readonly map: BlockMap,
    private readonly claims: Claims,
    private readonly lost: Run[],
  ) {
    const memory = new SharedMemory();
    this.directories = new Directories(blocks, bitmap, new NameIndex(memory), memory);
  }

  /** Each lost directory, or lost tail of one, that no other leads to. */
  adoptDirectories(): Problem[] {
    const { blocks, bitmap, claims } = this;
    const candidates: number[] = [];
    const reached = new Set<number>();
    for (const block of blocksOf(this.lost)) {
      const targets = lostTargets(blocks, claims, block).filter((target) => bitmap.isUsed(target));
      if (targets.length > 0) candidates.push(block);
      for (const target of targets) if (target !== block) reached.add(target);
    }
    const topmost = candidates.filter((candidate) => !reached.has(candidate));
    return topmost.map((block) => this.adopt(block, Status.DIRECTORY, `the directory at block ${block} had no name`));
  }

  /** Each lost index block whose size its pointers bear out, with blocks that are all lost. */
  adoptFiles(): Problem[] {
    const adopted: Problem[] = [];
    for (const block of blocksOf(this.lost)) {
      if (this.claimFile(block)) adopted.push(this.adopt(block, Status.FILE, `the file at block ${block} had no name`));
    }
    return adopted;
  }

  /** Makes one file of all lost blocks, in disk order. */
  adoptRest(): Problem[] {
    const { blocks, bitmap, map, lost } = this;
    const count = lost.reduce((sum, run) => sum + run.count, 0);
    // The index and pointer blocks need room, and the root may have to grow.
    if (count === 0 || footprintOf(count * BLOCK_BYTES) - count + 1 > bitmap.freeBlocks) return [];
    const index = bitmap.take(Zone.CONTENT, 1).block;
    blocks.cache.fresh(index * BLOCK_BYTES, BLOCK_BYTES);
    map.extend(index, 0, count, lost.values());
    map.setSize(index, count * BLOCK_BYTES);
    return [this.adopt(index, Status.FILE, `it holds the ${count} blocks that damage had cut off`)];
  }

  private claimFile(index: number): boolean {
    const { blocks, bitmap, claims, map } = this;
    const size = blocks.word(index * BLOCK_BYTES);
    const count = blocksFor(size);
    // A block of ascending pointers would pass for the index of a small file.
    if (blocks.word(index * BLOCK_BYTES + SIZE_BYTES) === size + 1) return false;
    if (claims.has(index) || count === 0 || count > blocks.count) return false;
    const own = new Set([index]);
    const damage = untilDamage(() =>
      map.visit(index, 0, count, (first, length) => {
        for (const block of blocksOf([{ block: first, count: length }])) {
          if (own.has(block) || claims.has(block) || !bitmap.isUsed(block)) throw new DamageError('not lost');
          own.add(block);
        }
      }),
    );
    if (damage) return false;
    for (const block of own) claims.claim(block);
    return true;
  }

  private adopt(block: number, status: number, message: string): Problem {
    const { directories, blocks } = this;
    let name = `lost-${block}`;
    for (let serial = 1; directories.find(ROOT_BLOCK, name) !== undefined; serial++) name = `lost-${block}~${serial}`;
    directories.add(ROOT_BLOCK, directories.vacancy(ROOT_BLOCK), name, {
      status,
      name: Buffer.from(name),
      pointer: block,
    });
    if (blocks.cache.isCrowded) blocks.cache.commit();
    return { ...makeProblem('lost-blocks', message, `/${name}`), harmless: false };
  }
}

import { ErrnoError, ignoreFailure } from '../../../kos/edge/errno-error.js';
import { ENOSPC } from '../../../kos/edge/errno.js';
import type { SectorDevice } from '../../../kos/blocks/sector-device.js';
import { SharedMemory } from '../../../threads/shared-memory.js';
import { BlockCache } from '../../disk/block-cache.js';
import type { CheckOptions, Problem } from '../../disk/driver.js';
import { excessOf, makeProblem, stopRepair } from '../../disk/findings.js';
import { Bitmap, type Run, Zone } from '../bitmap.js';
import { BlockMap, footprintOf } from '../block-map.js';
import { Blocks } from '../blocks.js';
import { BLOCK_BYTES, blocksFor } from '../layout.js';
import { RenameRecord } from '../rename-record.js';
import { Orphanage } from './orphans.js';
import { type Remedy, Survey } from './survey.js';

/** Mending can bring more to light, as when a lost directory is found. Past this many rounds the rest is reported. */
const MAX_ROUNDS = 12;
const COPY_BLOCKS = 256;

interface Examination {
  survey: Survey;
  lost: Run[];
  unmarked: Run[];
  problems: Problem[];
}

function describeRuns(runs: Run[]): string {
  const total = runs.reduce((sum, { count }) => sum + count, 0);
  return total === 1 ? `block ${runs[0].block} is` : `${total} blocks, from block ${runs[0].block} on, are`;
}

class Checker {
  private readonly cache: BlockCache;
  private readonly blocks: Blocks;
  private readonly bitmap: Bitmap;
  private readonly map: BlockMap;
  private readonly renames: RenameRecord;
  private seeksOrphans = false;
  private savesRest = false;

  constructor(device: SectorDevice, cacheLines?: number) {
    const memory = new SharedMemory();
    this.cache = new BlockCache(device, memory, cacheLines);
    this.blocks = new Blocks(this.cache, device);
    this.bitmap = new Bitmap(this.blocks, memory);
    this.map = new BlockMap(this.blocks, this.bitmap);
    this.renames = new RenameRecord(this.blocks);
  }

  examine(): Examination {
    const unfinished = this.renames.unfinished();
    const survey = new Survey(this.blocks, this.map, unfinished);
    const marks = survey.claims.compare();
    const { unmarked } = marks;
    const lost = survey.isComplete ? marks.lost : [];
    const problems = survey.findings.map(({ kind, message, path }) => makeProblem(kind, message, path));
    if (unfinished) {
      problems.push(
        makeProblem('interrupted-rename', `the move of what is at block ${unfinished.move.block} is unfinished`),
      );
    }
    if (unmarked.length > 0)
      problems.push(makeProblem('unmarked-block', `${describeRuns(unmarked)} in use but marked free`));
    if (lost.length > 0) {
      const problem = makeProblem('lost-blocks', `${describeRuns(lost)} marked used but in no file`);
      problems.push({ ...problem, harmless: !survey.mayHaveOrphans && !survey.cutsFiles });
    }
    return { survey, lost, unmarked, problems };
  }

  /** One round of repair. Lost blocks are freed last of all, when nothing can turn out to need them. */
  mend(examination: Examination): Problem[] {
    const { survey, lost } = examination;
    this.markUsed(examination);
    this.renames.recover();
    const remedies = survey.findings.flatMap(({ remedy }) => remedy ?? []);
    this.seeksOrphans ||= survey.mayHaveOrphans || survey.hasOddEntries;
    this.savesRest ||= survey.mayHaveOrphans || survey.cutsFiles;
    let adopted: Problem[] = [];
    if (remedies.length > 0) this.apply(remedies);
    else if (lost.length > 0) {
      adopted = this.adopt(survey, lost);
      if (adopted.length === 0) for (const { block, count } of lost) this.bitmap.mark(block, count, false);
    }
    this.cache.commit();
    return adopted;
  }

  /** Marks what the tree uses and the bitmap has as free. */
  markUsed({ unmarked }: Examination): void {
    for (const { block, count } of unmarked) this.bitmap.mark(block, count, true);
    this.cache.commit();
  }

  /** One kind a round, as each may turn out to own blocks of the next. */
  private adopt({ claims }: Survey, lost: Run[]): Problem[] {
    if (!this.seeksOrphans && !this.savesRest) return [];
    const orphanage = new Orphanage(this.blocks, this.bitmap, this.map, claims, lost);
    let adopted = orphanage.adoptDirectories();
    if (adopted.length === 0) adopted = orphanage.adoptFiles();
    return adopted.length === 0 && this.savesRest ? orphanage.adoptRest() : adopted;
  }

  /** Nobody can tell whose a shared block is, so every copy is made before any such block is written to. */
  private apply(remedies: Remedy[]): void {
    const copies = remedies.filter((remedy) => remedy.action === 'copy');
    this.bitmap.require(copies.reduce((sum, { size }) => sum + footprintOf(size), 0));
    const indexes = new Map(copies.map(({ position, index, size }) => [position, this.copyFile(index, size)]));
    for (const remedy of remedies) {
      if (remedy.action === 'cut') this.map.setSize(remedy.index, remedy.size);
      else
        this.blocks.setEntry(
          remedy.position,
          remedy.action === 'edit' ? remedy.values : { pointer: indexes.get(remedy.position) },
        );
      if (this.cache.isCrowded) this.cache.commit();
    }
  }

  private copyFile(original: number, size: number): number {
    const { cache, map } = this;
    const count = blocksFor(size);
    const copy = this.bitmap.take(Zone.CONTENT, 1).block;
    cache.fresh(copy * BLOCK_BYTES, BLOCK_BYTES);
    map.extend(copy, 0, count);
    map.setSize(copy, size);
    const buffer = new Uint8Array(Math.min(count, COPY_BLOCKS) * BLOCK_BYTES);
    const from = { block: 0, count: 0 };
    const to = { block: 0, count: 0 };
    for (let nth = 0; nth < count; nth += to.count) {
      map.findRun(original, nth, Math.min(COPY_BLOCKS, count - nth), from);
      map.findRun(copy, nth, from.count, to);
      cache.read(from.block * BLOCK_BYTES, buffer, 0, to.count * BLOCK_BYTES);
      cache.write(to.block * BLOCK_BYTES, buffer, 0, to.count * BLOCK_BYTES, false);
    }
    if (cache.isCrowded) cache.commit();
    return copy;
  }
}

const identity = ({ kind, path }: Problem): string => `${kind} ${path}`;

/** Why a repair should not go on unasked, as its last finding. */
function objection({ survey }: Examination): Problem | undefined {
  const forced = 'goes on, and saves what it can as /lost-BLOCK';
  if (survey.isCutShort) return stopRepair('part of the volume is missing, and a whole copy would have it', forced);
  const excess = excessOf(survey.toll);
  return excess === undefined ? undefined : stopRepair(excess, forced);
}

/** A survey reads most blocks once, and memory that it has not touched yet costs more than the reads. */
const SURVEY_LINES = 12;

/** For a writable mount, which must not hand out a file's blocks because the bitmap is damaged. */
export function markUsedBlocks(device: SectorDevice): void {
  const checker = new Checker(device, SURVEY_LINES);
  ignoreFailure(() => checker.markUsed(checker.examine()));
}

/** Checks an unmounted volume. A repair goes round until nothing is left, and `repaired` says what a last check found. */
export function checkCruz(device: SectorDevice, repair: boolean, { force }: CheckOptions = {}): Problem[] {
  const checker = new Checker(device);
  let latest = checker.examine();
  if (!repair) return latest.problems;
  const stop = force ? undefined : objection(latest);
  if (stop) return [...latest.problems, stop];
  const problems = [...latest.problems];
  for (let round = 0; round < MAX_ROUNDS && latest.problems.some(({ kind }) => kind !== 'unreadable'); round++) {
    try {
      for (const found of checker.mend(latest)) problems.push(found);
    } catch (error) {
      if (!(error instanceof ErrnoError && error.errno === ENOSPC)) throw error;
      for (const each of problems) if (each.kind === 'cross-link') each.message += '; there is no room for a copy';
      round = MAX_ROUNDS;
    }
    latest = checker.examine();
  }
  const known = new Set(problems.map(identity));
  const remaining = new Set(latest.problems.map(identity));
  return [
    ...problems.map((each) => ({ ...each, repaired: !remaining.has(identity(each)) })),
    ...latest.problems.filter((each) => !known.has(identity(each))),
  ];
}

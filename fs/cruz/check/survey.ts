import { ErrnoError } from '../../../kos/edge/errno-error.js';
import type { ProblemKind } from '../../disk/driver.js';
import { pathIn, type Toll } from '../../disk/findings.js';
import { storedName } from '../../volume/stored-name.js';
import type { BlockMap } from '../block-map.js';
import { type Blocks, DamageError, untilDamage } from '../blocks.js';
import {
  BLOCK_BYTES,
  blockOf,
  blocksFor,
  FREE_ENTRY,
  isDot,
  isFree,
  isNamed,
  LAST_SLOT,
  MAX_BLOCKS,
  NAME_BYTES,
  positionOf,
  positionsIn,
  ROOT_BLOCK,
  Status,
} from '../layout.js';
import type { UnfinishedMove } from '../rename-record.js';
import { Claims } from './claims.js';

/** How to mend a finding. */
export type Remedy =
  | { action: 'edit'; position: number; values: { status?: number; pointer?: number; name?: Uint8Array } }
  | { action: 'cut'; index: number; size: number }
  | { action: 'copy'; position: number; index: number; size: number };

export interface Finding {
  kind: ProblemKind;
  path: string;
  message: string;
  remedy?: Remedy;
}

/** A name, and the entry that bears it. */
interface Named {
  path: string;
  position: number;
}

interface Directory extends Named {
  block: number;
  parent: number;
}

/** One walk of the whole tree, which changes nothing. Directories claim their blocks before any file does. */
export class Survey {
  readonly findings: Finding[] = [];
  readonly claims: Claims;
  /** False if something could not be followed to its end, so that unclaimed blocks may still be in use. */
  isComplete = true;
  /** True if an entry is damaged, which may have left sound files without a path. */
  mayHaveOrphans = false;
  /** True if a file loses blocks that may hold its content. */
  cutsFiles = false;
  /** True if something lies past the end of an image that is cut short. */
  isCutShort = false;
  /** True if a free entry is not as we leave one. It may be another implementation's, or what damage made of a name. */
  hasOddEntries = false;
  readonly toll: Toll = { bytes: 0, broken: 0, whole: 0 };
  private readonly files: Named[] = [];
  /** Directories whose `..` bears out the way to them go first, and so win over a stray pointer. */
  private readonly confirmed: Directory[] = [];
  private readonly unconfirmed: Directory[] = [];
  private sharedBlocks = 0;

  constructor(
    private readonly blocks: Blocks,
    private readonly map: BlockMap,
    private readonly unfinished: UnfinishedMove | undefined,
  ) {
    this.claims = new Claims(blocks);
    this.reading('/', () => this.readDirectory({ path: '', position: 0, block: ROOT_BLOCK, parent: ROOT_BLOCK }));
    for (;;) {
      const directory = this.confirmed.pop() ?? this.unconfirmed.pop();
      if (!directory) break;
      this.reading(directory.path, () => this.enter(directory));
    }
    for (const file of this.files) this.reading(file.path, () => this.readFile(file));
  }

  private report(kind: ProblemKind, path: string, message: string, remedy?: Remedy): void {
    this.findings.push({ kind, path: path || '/', message, remedy });
  }

  private drop(kind: ProblemKind, { path, position }: Named, message: string): void {
    this.mayHaveOrphans = true;
    this.toll.broken++;
    this.report(kind, path, message, { action: 'edit', position, values: FREE_ENTRY });
  }

  private reading(path: string, read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof ErrnoError)) throw error;
      this.isComplete = false;
      this.report('unreadable', path, error.message);
    }
  }

  private kindOf({ pointer = 0 }: DamageError): ProblemKind {
    this.isCutShort ||= this.blocks.isCutOff(pointer);
    return pointer >= this.blocks.count && pointer < MAX_BLOCKS ? 'truncated' : 'bad-pointer';
  }

  /** The entry's pointer; or undefined, and the entry is to be dropped. */
  private target(entry: Named): number | undefined {
    const damage = untilDamage(() => this.blocks.target(entry.position));
    if (!damage) return this.blocks.pointer(entry.position);
    this.drop(this.kindOf(damage), entry, damage.message);
    return undefined;
  }

  private hasDot(block: number, status: number, pointer: number): boolean {
    const { blocks } = this;
    return positionsIn(block).some((at) => blocks.status(at) === status && blocks.pointer(at) === pointer);
  }

  private enter(directory: Directory): void {
    const { block, position } = directory;
    if (!this.claims.claim(block)) {
      return this.drop(
        'cross-link',
        directory,
        `block ${blockOf(position)} points to block ${block}, another directory's`,
      );
    }
    this.toll.whole++;
    this.readDirectory(directory);
  }

  private readDirectory(directory: Directory): void {
    const entries: [Named, name: string][] = [];
    const names = new Map<string, number>();
    const chain = new Set<number>();
    for (let block: number | undefined = directory.block; block !== undefined;) {
      chain.add(block);
      for (const position of positionsIn(block)) {
        const status = this.blocks.status(position);
        if (isDot(status)) this.readDot(directory, position);
        else if (isNamed(status) && !this.isOldEntry(position)) {
          const name = this.blocks.name(position);
          const entry = { path: pathIn(directory.path, name), position };
          if (!this.readNamed(directory, entry)) continue;
          if (!names.has(name)) names.set(name, position);
          entries.push([entry, name]);
        } else if (status === Status.CONTINUED && position !== positionOf(block, LAST_SLOT)) {
          this.drop('bad-pointer', { ...directory, position }, `block ${block} has a link before its last entry`);
        } else if (isFree(status) && !(block === ROOT_BLOCK && position === LAST_SLOT)) {
          this.hasOddEntries ||= status !== Status.FREE || this.blocks.pointer(position) !== 0;
        }
      }
      block = this.continuation(directory, block, chain);
    }
    for (const [entry, name] of entries) this.checkName(entry, name, names);
  }

  private isOldEntry(position: number): boolean {
    return this.unfinished?.hasOldEntry === true && position === this.unfinished.move.fromPosition;
  }

  private continuation({ path }: Directory, block: number, chain: Set<number>): number | undefined {
    const link = { path, position: positionOf(block, LAST_SLOT) };
    const next = this.blocks.status(link.position) === Status.CONTINUED ? this.target(link) : undefined;
    if (next === undefined) return undefined;
    if (chain.has(next)) this.drop('loop', link, `block ${block} leads back to block ${next}`);
    else if (!this.hasDot(next, Status.SELF, next) && this.claims.claim(next)) return next;
    else this.drop('cross-link', link, `block ${block} goes on in block ${next}, another directory's`);
    return undefined;
  }

  private readDot({ path, block, parent }: Directory, position: number): void {
    const [name, pointer] = this.blocks.status(position) === Status.SELF ? ['.', block] : ['..', parent];
    const found = this.blocks.pointer(position);
    if (found === pointer || this.unfinished?.staleDots.includes(position)) return;
    const message = `"${name}" in block ${blockOf(position)} points to block ${found}, not to ${pointer}`;
    this.report('dot-entry', path, message, { action: 'edit', position, values: { pointer } });
  }

  /** Queues what the entry leads to. False if it leads nowhere. */
  private readNamed({ block: parent }: Directory, entry: Named): boolean {
    const block = this.target(entry);
    if (block === undefined) return false;
    if (this.blocks.status(entry.position) === Status.FILE) this.files.push(entry);
    else {
      this.reading(entry.path, () => {
        const queue = this.hasDot(block, Status.PARENT, parent) ? this.confirmed : this.unconfirmed;
        queue.push({ ...entry, block, parent });
      });
    }
    return true;
  }

  /** A name in another character set is no fault, but one that no path can spell is. */
  private checkName({ path, position }: Named, name: string, names: Map<string, number>): void {
    const stored = name.includes('%') && storedName(this.blocks.entry(position).name, 0, NAME_BYTES).toString('latin1');
    const isBad = stored !== false && /^\.{0,2}$|\//.test(stored);
    if (!isBad && names.get(name) === position) return;
    const substitute = substituteFor(name, position, names);
    const fault = isBad ? 'a name that cannot be part of a path' : 'a name that the directory already has';
    this.report(isBad ? 'bad-name' : 'duplicate-name', path, `block ${blockOf(position)} holds ${fault}`, {
      action: 'edit',
      position,
      values: { name: Buffer.from(substitute) },
    });
  }

  private readFile({ path, position }: Named): void {
    const { blocks, claims } = this;
    const index = blocks.pointer(position);
    const claimed = blocks.word(index * BLOCK_BYTES);
    let shared = claims.claim(index) ? undefined : index;
    let soundBlocks = 0;
    const damage = untilDamage(() =>
      this.map.visit(index, 0, Math.min(blocksFor(claimed), blocks.count), (first, count, isData) => {
        for (let block = first; block < first + count; block++) {
          if (claims.claim(block)) continue;
          shared ??= block;
          // No volume has room to copy more, and without a limit the walk could take hours.
          if (++this.sharedBlocks > blocks.count)
            throw new DamageError(`block ${block} is one of too many shared`, block);
        }
        if (isData) soundBlocks += count;
      }),
    );
    const size = Math.min(claimed, soundBlocks * BLOCK_BYTES);
    this.cutsFiles ||= size < claimed || shared !== undefined;
    this.toll[size < claimed ? 'broken' : 'whole']++;
    if (damage?.pointer && size > 0 && size < claimed && claimed <= blocks.statedCount * BLOCK_BYTES)
      this.toll.bytes += claimed - size;
    if (shared !== undefined) {
      const isHopeless = this.sharedBlocks > blocks.count;
      this.isComplete &&= !isHopeless;
      const remedy = isHopeless ? undefined : ({ action: 'copy', position, index, size } as const);
      this.report('cross-link', path, `block ${shared} is in use twice`, remedy);
      if (isHopeless) return;
    }
    if (size === claimed) return;
    const remedy = shared === undefined ? ({ action: 'cut', index, size } as const) : undefined;
    if (damage?.pointer) this.report(this.kindOf(damage), path, damage.message, remedy);
    else
      this.report('wrong-size', path, `the index at block ${index} claims ${claimed} bytes but maps ${size}`, remedy);
  }
}

/** A name like `name` that fits and is not among `names`, to which it is added. */
function substituteFor(name: string, position: number, names: Map<string, number>): string {
  for (let serial = names.size; ; serial++) {
    const stem = [...name];
    const spell = (): string => `${stem.join('')}~${serial}`;
    while (Buffer.byteLength(spell()) > NAME_BYTES) stem.pop();
    if (names.has(spell())) continue;
    names.set(spell(), position);
    return spell();
  }
}

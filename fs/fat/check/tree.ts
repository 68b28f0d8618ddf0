import { ErrnoError } from '../../../kos/edge/errno-error.js';
import type { ProblemKind } from '../../disk/driver.js';
import { pathIn } from '../../disk/findings.js';
import { clusterOffset } from '../boot-sector.js';
import { Chain } from '../chains.js';
import { Directory, type Entry, isDirectory, isDot } from '../directory.js';
import { isPlausibleSlot } from '../plausible-slot.js';
import { findInterruptedRenames, finishRename } from '../recovery.js';
import { DOT_NAMES, Lead, shortNameAt, ShortSlot, SLOT_BYTES } from '../slots.js';
import { checkDots } from './dots.js';
import { type Folder, type Inspection, Stage } from './inspection.js';
import { checkNames, checkStraySlots } from './slot-faults.js';

type Subfolder = Required<Pick<Folder, 'path' | 'parent' | 'entry'>>;

/** Checks every directory and claims its clusters. Directories go before files, as more depends on them. */
export class TreeCheck {
  readonly folders: Folder[] = [];
  /** The short slots of entries that an interrupted rename has left, and of those it has made. */
  private readonly leaving = new Set<number>();
  private readonly arriving = new Set<number>();
  /** Subdirectories whose `..` names another parent. They wait, in case that parent has them too. */
  private readonly doubtful: Subfolder[] = [];
  private readonly unreadable = new Set<string>();
  private visited = 0;
  private admitted = 0;

  constructor(private readonly inspection: Inspection) {}

  run(): void {
    const { rootCluster } = this.inspection.structures.geometry;
    this.checkRenames();
    this.folders.push({ directory: this.claim(rootCluster, ''), path: '' });
    this.visitAll();
  }

  /** Checks a directory that no entry leads to, and what lies in it. */
  runFrom(start: number): void {
    const path = `/(lost directory ${start})`;
    this.folders.push({ directory: this.claim(start, path), path, isOrphan: true });
    this.visitAll();
  }

  private visitAll(): void {
    const { folders, doubtful } = this;
    while (this.visited < folders.length || this.admitted < doubtful.length) {
      if (this.visited < folders.length) this.visit(folders[this.visited++]);
      else this.admit(doubtful[this.admitted++]);
    }
  }

  /** The entries of a folder that count: all but dots and the old names of renamed files. */
  *entriesOf({ directory }: Folder): Generator<Entry> {
    for (let entry = directory.nextOfAnyKind(0); entry; entry = directory.nextOfAnyKind(entry.slot + 1)) {
      if (!isDot(entry) && !this.leaving.has(entry.offset)) yield entry;
    }
  }

  /** Runs `read`, and reports a read error as a finding about `path`. */
  tolerate(path: string, read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof ErrnoError)) throw error;
      this.inspection.isIncomplete = true;
      if (this.unreadable.has(path)) return;
      this.unreadable.add(path);
      this.inspection.report('unreadable', error.message, path);
    }
  }

  private checkRenames(): void {
    const { inspection } = this;
    for (const rename of findInterruptedRenames(inspection.structures)) {
      const { arriving, leaving } = rename;
      this.arriving.add(arriving.entry.offset);
      if (leaving) this.leaving.add(leaving.entry.offset);
      const message = `a power cut interrupted its rename${leaving ? ` from ${leaving.path}` : ''}`;
      const problem = inspection.report('interrupted-rename', message, arriving.path);
      inspection.plan(problem, Stage.ENTRIES, () => finishRename(inspection.structures, rename));
    }
  }

  private visit(folder: Folder): void {
    this.tolerate(folder.path, () => {
      const entries = [...this.entriesOf(folder)];
      for (const entry of entries.filter(isDirectory)) {
        const subfolder = { parent: folder, entry, path: pathIn(folder.path, entry.name) };
        this.tolerate(subfolder.path, () => {
          if (this.namesItsParent(subfolder)) this.admit(subfolder);
          else this.doubtful.push(subfolder);
        });
      }
      checkStraySlots(this.inspection, folder);
      checkNames(this.inspection, folder, entries);
      checkDots(this.inspection, folder, folder.entry !== undefined && this.arriving.has(folder.entry.offset));
    });
  }

  private namesItsParent({ parent, entry }: Subfolder): boolean {
    const { structures } = this.inspection;
    if (!structures.table.isCluster(entry.start)) return false;
    const head = new Directory(structures, entry.start, (index) => (index === 0 ? entry.start : 0));
    return head.parentEntry()?.start === parent.directory.asParent;
  }

  private admit(subfolder: Subfolder): void {
    const { inspection } = this;
    const { parent, entry, path } = subfolder;
    const fault = this.faultOfStart(subfolder);
    if (fault) {
      inspection.hasCutOffData = true;
      inspection.toll.broken++;
      const erase = (): void => parent.directory.erase(entry.first, entry.slot + 1);
      return inspection.plan(inspection.report(...fault, path), Stage.SWEEP, erase);
    }
    inspection.toll.whole++;
    if (entry.size !== 0) {
      const { cache } = inspection.structures;
      const problem = inspection.report('wrong-size', `a directory has no size, but this gives ${entry.size}`, path);
      inspection.plan(problem, Stage.ENTRIES, () =>
        ShortSlot.fields.size.set(cache.bytes, cache.editEntry(entry.offset), 0),
      );
    }
    this.tolerate(path, () => this.folders.push({ ...subfolder, directory: this.claim(entry.start, path) }));
  }

  private faultOfStart({ parent, entry: { start } }: Subfolder): [ProblemKind, string] | undefined {
    const { claimed, structures } = this.inspection;
    const { table } = structures;
    if (!table.isCluster(start)) return ['bad-pointer', `its first cluster, ${start}, is outside the volume`];
    if (claimed.has(start)) {
      for (let ancestor: Folder | undefined = parent; ancestor; ancestor = ancestor.parent) {
        if (ancestor.directory.start === start) return ['loop', `it leads back to ${ancestor.path || '/'}`];
      }
      return ['cross-link', `its first cluster, ${start}, belongs to another directory`];
    }
    if (table.get(start) === table.bad) return ['bad-pointer', table.describeBadLink(start, table.bad)];
    return this.surveyCluster(start) === 'data'
      ? ['bad-pointer', `its first cluster, ${start}, holds no directory`]
      : undefined;
  }

  /** Claims as much of a directory's chain as can be its own, and plans to end it there. */
  private claim(start: number, path: string): Directory {
    const { inspection } = this;
    const { claimed, structures } = inspection;
    const { table } = structures;
    const chain = new Chain();
    const directory = new Directory(structures, start, (index) => (index < chain.length ? chain.clusterAt(index) : 0));
    let hasEnded = false;
    for (let cluster = start; cluster !== 0;) {
      claimed.add(cluster);
      chain.append(cluster, 1);
      const next = table.get(cluster);
      if (table.isEnd(next)) break;
      hasEnded ||= this.surveyCluster(cluster) === 'end';
      const fault = this.faultOfLink(chain, next, hasEnded);
      if (fault) {
        inspection.hasCutOffData ||= !hasEnded;
        inspection.plan(inspection.report(...fault, path), Stage.CHAINS, () => table.set(chain.tail, table.end));
        break;
      }
      cluster = next;
    }
    return directory;
  }

  private faultOfLink(chain: Chain, next: number, hasEnded: boolean): [ProblemKind, string] | undefined {
    const { claimed, structures } = this.inspection;
    const { cache, geometry, table } = structures;
    const { tail } = chain;
    if (!table.isCluster(next))
      return [table.isInUse(tail, next) ? 'bad-pointer' : 'unmarked-block', table.describeBadLink(tail, next)];
    if (claimed.has(next) && chain.indexOf(next) >= 0) return ['loop', `cluster ${tail} loops back to cluster ${next}`];
    if (claimed.has(next) || shortNameAt(cache.bytes, cache.peek(clusterOffset(geometry, next))) === DOT_NAMES[0]) {
      return ['cross-link', `cluster ${tail} links to ${next}, which belongs to another directory`];
    }
    if (table.get(next) === table.bad) return ['bad-pointer', table.describeBadLink(next, table.bad)];
    if (chain.length >= structures.maxDirectoryClusters)
      return ['wrong-size', `it goes on past the largest size, at cluster ${tail}`];
    if (this.surveyCluster(next) !== 'data') return undefined;
    return [hasEnded ? 'long-chain' : 'bad-pointer', `cluster ${tail} links to ${next}, which holds no directory`];
  }

  /** Whether a cluster is full of entries, has the end marker, or holds what is no directory at all. */
  private surveyCluster(cluster: number): 'entries' | 'end' | 'data' {
    const { cache, geometry } = this.inspection.structures;
    const first = clusterOffset(geometry, cluster);
    let credit = 0;
    let offset = first;
    for (; offset < first + geometry.clusterBytes; offset += SLOT_BYTES) {
      if (cache.bytes[cache.peek(offset)] === Lead.END) break;
      credit += isPlausibleSlot(this.inspection.structures, offset) ? 1 : -1;
    }
    return credit < 0 ? 'data' : offset < first + geometry.clusterBytes ? 'end' : 'entries';
  }
}

import { reportFailure, tryEach } from '../terminal/failure.js';
import { Progress } from '../terminal/progress.js';
import { firstDifference, type Pair, pairChildren } from './compare.js';
import type { DiskSource } from './disk-source.js';
import { isTemporaryName } from './disk-target.js';
import { type Freshness, freshnessIn } from './freshness.js';
import { type Source, totalBytes, type Tree } from './tree.js';

/** Lies in the directory while a sync writes to it, so the next one knows if it was cut short. */
export const MARKER_NAME = '~SYNC.TMP';
/** Less than this is cheap to compare again, which lets a sync with nothing to copy write nothing. */
const WORTH_NOTING_BYTES = 64 << 20;

type Twins = Required<Pick<Pair, 'path' | 'host' | 'disk'>>;

/** What it takes to make a directory of the image hold what a host folder does. */
export class SyncPlan {
  /** The host's files and new directories that are to be copied, by their paths there. */
  readonly copies = new Map<string, Pair>();
  readonly removals: Tree[] = [];
  /** The temporary files of a copy that was killed. */
  readonly leftovers: Tree[] = [];
  /** Files with the right content, whose times are to be set. */
  readonly retimings: Twins[] = [];
  unchanged = 0;
  private readonly unsure: (Twins & { freshness: Freshness })[] = [];

  constructor(
    private readonly hostSource: Source,
    private readonly diskSource: DiskSource,
    private readonly deletes: boolean,
  ) {}

  async make(root: Pair): Promise<void> {
    for (const directories = [root]; directories.length > 0;) this.visitDirectory(directories.pop()!, directories);
    const doubtful: Twins[] = [];
    const progress = new Progress(totalBytes(this.unsure.map(({ host }) => host)));
    await tryEach(this.unsure, async (twins) => {
      const difference = await firstDifference([this.hostSource, twins.host], [this.diskSource, twins.disk], progress);
      if (difference !== undefined) return this.copies.set(twins.host.path, twins);
      this.unchanged++;
      return (twins.freshness === 'retimed' ? this.retimings : doubtful).push(twins);
    }).finally(() => progress.finish());
    if (totalBytes(doubtful.map(({ host }) => host)) < WORTH_NOTING_BYTES) return;
    for (const twins of doubtful) this.retimings.push(twins);
  }

  /** The part of a host tree that is to be copied, with the directories that lead there. */
  pruned(tree: Tree): Tree[] {
    const children: Tree[] = [];
    for (const child of tree.children) children.push(...this.pruned(child));
    return children.length > 0 || this.copies.has(tree.path) ? [{ ...tree, children }] : [];
  }

  /** Adds its subdirectories to `waiting`: a tree may be deeper than the call stack. */
  private visitDirectory(directory: Pair, waiting: Pair[]): void {
    // What could not be read on the host must not pass for something that is gone.
    const mayDelete = this.deletes && directory.host!.isComplete;
    const { disk } = this.diskSource;
    const judge = freshnessIn(disk, directory.path);
    for (const pair of pairChildren(directory, disk.isFat(directory.path))) {
      try {
        const twin = this.visit(pair, mayDelete, judge);
        if (twin) waiting.push(twin);
      } catch (error) {
        reportFailure(error);
      }
    }
  }

  /** Returns a directory, whose content is still to be visited. */
  private visit(
    { path, host, disk, rival }: Pair,
    mayDelete: boolean,
    judge: ReturnType<typeof freshnessIn>,
  ): Pair | void {
    if (!host) {
      if (!disk!.isDirectory && (isTemporaryName(disk!.name) || disk!.name === MARKER_NAME)) this.leftovers.push(disk!);
      else if (mayDelete) this.removals.push(disk!);
      return;
    }
    if (rival) throw new Error(`${host.path}: on this volume its name is the same as that of ${rival.path}`);
    if (disk && disk.isDirectory !== host.isDirectory) {
      const [is, other] = disk.isDirectory ? ['directory', 'file'] : ['file', 'directory'];
      if (!this.deletes) throw new Error(`${path}: is a ${is}, and ${host.path} is a ${other}; --delete replaces it`);
      this.removals.push(disk);
      return this.visit({ path, host }, mayDelete, judge);
    }
    if (!disk || disk.size !== host.size) this.copies.set(host.path, { path, host, disk });
    if (host.isDirectory) return { path, host, disk };
    if (disk?.size !== host.size) return;
    const freshness = judge(host, disk);
    if (freshness === 'fresh') this.unchanged++;
    else this.unsure.push({ path, host, disk, freshness });
  }
}

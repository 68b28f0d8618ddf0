import { kosPathNotes, O_CREAT, O_EXCL, O_WRONLY } from 'dreamdisk';
import type { Pair } from '../files/compare.js';
import { copyTrees } from '../files/copy.js';
import { changeDisk, type Disk, type DiskOptions, readDisk, refuseDisc, volumeOf } from '../files/disk.js';
import { DiskSource } from '../files/disk-source.js';
import { DiskTarget } from '../files/disk-target.js';
import { noteChecked } from '../files/freshness.js';
import { HostSource } from '../files/host-source.js';
import { removeTree } from '../files/remove.js';
import { checkRoom } from '../files/room.js';
import { MARKER_NAME, SyncPlan } from '../files/sync-plan.js';
import { flatten, scan, type Tree } from '../files/tree.js';
import { reclaimLeaks } from '../files/upkeep.js';
import { NoRoomError, tryEach, warn } from '../terminal/failure.js';
import { printNews } from '../terminal/output.js';
import { counted, printable } from '../terminal/text.js';

interface Options extends DiskOptions {
  delete?: boolean;
  dryRun?: boolean;
}

/** One run of the command. */
class Sync {
  private readonly hostSource: HostSource;
  private readonly diskSource: DiskSource;
  private readonly start = Math.floor(Date.now() / 1000);
  private readonly content: Tree;
  private readonly written: string[] = [];
  private copied = 0;
  private deleted = 0;

  constructor(
    private readonly disk: Disk,
    image: string,
    folder: string,
    private readonly directory: string,
    private readonly options: Options,
  ) {
    this.hostSource = new HostSource([image], disk.newChunk());
    this.diskSource = new DiskSource(disk);
    this.content = this.hostSource.scanFolder(folder);
    if (options.delete && !this.content.isComplete) warn('nothing is deleted beside what could not be read');
  }

  async rehearse(): Promise<void> {
    const plan = await this.plan();
    for (const tree of plan.removals) this.tellDeleted(tree);
    for (const { path } of flatten(this.content)) this.tellCopied(plan.copies.get(path));
    printNews(`${counted(this.copied, 'file')} to copy, ${this.deleted} to delete, ${plan.unchanged} unchanged`);
    checkRoom(this.disk, plan.pruned(this.content), this.directory, [...plan.removals, ...plan.leftovers]);
  }

  async run(): Promise<void> {
    const plan = await this.plan();
    try {
      await this.carryOut(plan, true);
    } catch (error) {
      if (!(error instanceof NoRoomError)) throw error;
      // Leaked space may be what is missing, or the slot that the marker took.
      reclaimLeaks(this.disk, this.directory);
      await this.carryOut(await this.plan(), false);
    }
    printNews(`${counted(this.copied, 'file')} copied, ${this.deleted} deleted, ${plan.unchanged} unchanged`);
    if (!this.disk.isFat(this.directory)) return;
    const below = this.written.filter((path) => path !== volumeOf(path));
    for (const note of kosPathNotes(this.disk.kos, below)) warn(`note: ${note}`);
  }

  private async plan(): Promise<SyncPlan> {
    const { diskSource, directory } = this;
    const present = this.disk.kos.fs_stat(directory, 0) ? scan(diskSource, diskSource.describe(directory)) : undefined;
    if (present && !present.isDirectory) throw new Error(`${directory}: is not a directory`);
    const plan = new SyncPlan(this.hostSource, diskSource, this.options.delete ?? false);
    await plan.make({ path: directory, host: this.content, disk: present });
    return plan;
  }

  private async carryOut(plan: SyncPlan, leavesMarker: boolean): Promise<void> {
    const { disk, directory } = this;
    const trees = plan.pruned(this.content);
    if (plan.leftovers.length > 0) reclaimLeaks(disk, directory);
    await tryEach(plan.leftovers, (tree) => removeTree(disk, tree));
    checkRoom(disk, trees, directory, plan.removals);
    disk.makeDirectories(directory);

    const target = new DiskTarget(disk);
    await tryEach(plan.retimings, ({ path, host }) => {
      target.setTime(path, host.time);
      noteChecked(disk, path, this.start);
    });
    if (trees.length === 0 && plan.removals.length === 0) return;
    const isMarked = leavesMarker && this.mark();
    try {
      await tryEach(plan.removals, (tree) => removeTree(disk, tree).then(() => this.tellDeleted(tree)));
      await copyTrees(this.hostSource, trees, target, directory, ({ path }) => this.tellCopied(plan.copies.get(path)));
    } finally {
      if (isMarked && disk.kos.fs_sync(directory) === 0) disk.kos.fs_unlink(`${directory}/${MARKER_NAME}`);
    }
  }

  /** False if there is no room for the marker, or the folder has a file of its name. */
  private mark(): boolean {
    const { disk, directory } = this;
    if (this.content.children.some(({ name }) => name.toUpperCase() === MARKER_NAME)) return false;
    const descriptor = disk.kos.fs_open(`${directory}/${MARKER_NAME}`, O_WRONLY | O_CREAT | O_EXCL);
    if (descriptor < 0) return false;
    disk.kos.fs_close(descriptor);
    disk.checkWrite(disk.kos.fs_sync(directory), directory);
    return true;
  }

  private tellCopied(pair: Pair | undefined): void {
    if (!pair) return;
    this.written.push(pair.path);
    if (!pair.host!.isDirectory) this.copied++;
    printNews(printable(`${pair.disk ? 'update' : 'add'} ${pair.path}${pair.host!.isDirectory ? '/' : ''}`));
  }

  private tellDeleted({ path, isDirectory }: Tree): void {
    this.deleted++;
    printNews(printable(`delete ${path}${isDirectory ? '/' : ''}`));
  }
}

export default function sync(image: string, folder: string, directory: string, options: Options): Promise<void> {
  refuseDisc(image);
  return (options.dryRun ? readDisk : changeDisk)(image, options, (disk) => {
    const job = new Sync(disk, image, folder, disk.resolveVolume(directory), options);
    return options.dryRun ? job.rehearse() : job.run();
  });
}

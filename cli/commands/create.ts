import { createImage, type Kernel, type PartitionSpec } from 'dreamdisk';
import { BlockDevice, isBlockDevice } from '../drives/device.js';
import { kosContentNotes, kosNotes } from '../drives/kos-notes.js';
import { parsePartition, parseSize, type Request } from '../drives/specs.js';
import { copyTrees } from '../files/copy.js';
import { Disk } from '../files/disk.js';
import { checkFileSize, DiskTarget } from '../files/disk-target.js';
import { HostSource } from '../files/host-source.js';
import { suggestForce } from '../files/overwrite.js';
import { sourceDate } from '../files/source-date.js';
import { flatten, type Tree } from '../files/tree.js';
import { UsageError, warn } from '../terminal/failure.js';
import { deferInterrupts } from '../terminal/interrupts.js';

interface Options {
  partition?: string[];
  size?: string;
  unpartitioned?: boolean;
  force?: boolean;
}

const MBR_SECTORS = 2 ** 32;

type Content = NonNullable<PartitionSpec['content']>;

function contentOf(directory: Tree): Content {
  const content: Content[number][] = [];
  for (const tree of directory.children) {
    content.push({ name: tree.name, size: tree.size, children: tree.isDirectory ? contentOf(tree) : undefined });
  }
  return content;
}

/** Before anything is erased. */
function scanFolder(image: string, folder: string): Tree {
  const tree = new HostSource([image]).scanFolder(folder);
  if (!tree.isComplete) throw new Error(`no image was made, as not all of ${folder} can be copied`);
  flatten(tree).forEach(checkFileSize);
  return tree;
}

/** Returns the first folder that could not be copied whole. */
async function fillVolumes(disk: Disk, trees: (Tree | undefined)[]): Promise<string | undefined> {
  const source = new HostSource([], disk.newChunk());
  for (const [index, tree] of trees.entries()) {
    if (tree && !(await copyTrees(source, [tree], new DiskTarget(disk, true), disk.mountPoints[index])))
      return tree.path;
  }
  return undefined;
}

function checkUsage(requests: Request[], { unpartitioned, size }: Options, isDevice: boolean): void {
  const rests = requests.filter(({ spec }) => spec.size === 'rest').length;
  if (requests.length === 0) throw new UsageError('give at least one --partition, such as --partition fat32:256M');
  if (unpartitioned && requests.length > 1) throw new UsageError('--unpartitioned takes exactly one --partition');
  if (rests > 1) throw new UsageError('only one partition can be the rest');
  if (rests > 0 && size === undefined && !isDevice) throw new UsageError('rest needs --size, or a block device');
}

export default async function create(image: string, options: Options): Promise<void> {
  const { partition = [], unpartitioned, force } = options;
  const requests = partition.map(parsePartition);
  const size = options.size === undefined ? undefined : parseSize(options.size);
  const device = isBlockDevice(image);
  checkUsage(requests, options, device);
  const trees = requests.map(({ folder }) => (folder === undefined ? undefined : scanFolder(image, folder)));
  if (device) {
    const drive = new BlockDevice(image);
    await drive.show();
    drive.check(!unpartitioned);
    if (!force) throw new Error(`${image} is a block device; add --force to erase all that is on it`);
  }

  const partitions = requests.map(({ spec }, index) => ({ ...spec, content: trees[index] && contentOf(trees[index]) }));
  let notes: string[] = [];
  async function populate(kos: Kernel): Promise<void> {
    const disk = new Disk(kos);
    notes = kosNotes({ scheme: unpartitioned ? 'none' : 'mbr', volumes: disk.volumes });
    if (kos.g1_ata_blockdev_for_device(1)!.count_blocks() > MBR_SECTORS) notes.push('only the first 2 TiB can be used');
    const failed = await fillVolumes(disk, trees);
    if (failed)
      throw new Error(
        `${device ? `${image} is formatted, but` : 'no image was made, as'} not all of ${failed} could be copied`,
      );
    for (const root of disk.mountPoints) if (disk.isFat(root)) notes.push(...kosContentNotes(disk, root));
  }
  const settings = { partitions, unpartitioned, size, force, device, time: sourceDate(), populate };
  await deferInterrupts(() => createImage(image, settings).catch(suggestForce(image)));
  for (const note of notes) warn(`note: ${note}`);
}

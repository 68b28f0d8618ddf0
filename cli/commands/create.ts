import { statSync } from 'node:fs';
import { createImage, type Kernel, type PartitionSpec } from 'dreamdisk';
import { Disk } from '../files/disk.js';
import { UsageError } from '../terminal/failure.js';
import { copyTrees } from '../files/copy.js';
import { DiskTarget } from '../files/disk-target.js';
import { HostSource } from '../files/host-source.js';
import { scan } from '../files/tree.js';
import { deferInterrupts } from '../terminal/interrupts.js';
import { suggestForce } from '../files/overwrite.js';
import { sourceDate } from '../files/source-date.js';

interface Options {
  partition?: string[];
  unpartitioned?: boolean;
  force?: boolean;
}

interface Request extends PartitionSpec {
  folder?: string;
}

const TYPES: PartitionSpec['type'][] = ['fat', 'fat12', 'fat16', 'fat32', 'cruz'];
const SIZE_PREFIXES = ['', 'K', 'M', 'G', 'T'];
/** A label cannot hold a comma, but a folder's name can. */
const SETTING_START = /,(?=(?:label|from)=)/;

function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)(?:([KMGT])(?:i?B)?)?$/i.exec(text);
  return match ? Math.ceil(Number(match[1]) * 1024 ** SIZE_PREFIXES.indexOf(match[2]?.toUpperCase() ?? '')) : undefined;
}

function parsePartition(text: string): Request {
  const wrong = (why: string): Error => new UsageError(`--partition ${text}: ${why}`);
  const [head, ...settings] = text.split(SETTING_START);
  const [, typeName, sizeText] = /^([^:]*):([^:,]*)$/.exec(head) ?? [];
  if (typeName === undefined) throw wrong('expected TYPE:SIZE[,label=NAME][,from=FOLDER], such as fat32:256M');
  const type = TYPES.find((name) => name === typeName.toLowerCase());
  if (!type) throw wrong(`the type must be one of ${TYPES.join(', ')}`);
  const size = parseSize(sizeText);
  if (!size) throw wrong('the size must be a positive number, with K, M, G or T unless it is in bytes');

  const setting = (name: string): string | undefined => {
    const values = settings.filter((each) => each.startsWith(`${name}=`)).map((each) => each.slice(name.length + 1));
    if (values.length > 1 || values[0] === '') throw wrong(`${name}= takes one value`);
    return values[0];
  };
  return { type, size, label: setting('label'), folder: setting('from') };
}

async function fillVolumes(kos: Kernel, requests: Request[], source: HostSource): Promise<void> {
  const disk = new Disk(kos);
  for (const [index, { folder }] of requests.entries()) {
    if (folder === undefined) continue;
    const content = scan(source, { ...source.describe(folder), name: '' });
    const target = new DiskTarget(disk, true);
    if (!content.isComplete || !(await copyTrees(source, [content], target, disk.mountPoints[index]))) {
      throw new Error(`no image was made, as not all of ${folder} could be copied`);
    }
  }
}

export default async function create(image: string, { partition = [], unpartitioned, force }: Options): Promise<void> {
  const partitions = partition.map(parsePartition);
  if (partitions.length === 0) throw new UsageError('give at least one --partition, such as --partition fat32:256M');
  if (unpartitioned && partitions.length > 1) throw new UsageError('--unpartitioned takes exactly one --partition');
  for (const { folder } of partitions) {
    if (folder !== undefined && !statSync(folder).isDirectory()) throw new Error(`${folder}: is not a folder`);
  }
  const populate = (kos: Kernel, file: string): Promise<void> =>
    fillVolumes(kos, partitions, new HostSource([image, file]));
  const options = { partitions, unpartitioned, force, time: sourceDate(), populate };
  await deferInterrupts(() => createImage(image, options).catch(suggestForce(image)));
}

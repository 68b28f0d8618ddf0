import type { CreateImageOptions, PartitionSpec } from 'dreamdisk';
import { SECTOR_SIZE } from 'dreamdisk/hw';
import { UsageError, warn } from '../terminal/failure.js';

export interface Request {
  spec: CreateImageOptions['partitions'][number];
  folder?: string;
}

const TYPES: PartitionSpec['type'][] = ['fat', 'fat12', 'fat16', 'fat32', 'cruz'];
const PREFIXES = ['', 'K', 'M', 'G', 'T'];
const SIZE_FORM = 'a positive number, with s for sectors, or K, M, G or T, unless it is in bytes';
/** A label cannot hold a comma, but a folder's name can. */
const SETTING_START = /,(?=(?:label|cluster|from)=)/;

/** Undefined if it is no size. */
function bytesOf(text: string): number | undefined {
  if (/^\d+s$/i.test(text)) return parseInt(text) * SECTOR_SIZE;
  const [, digits, prefix = '', suffix] = /^(\d+(?:\.\d+)?)(?:([KMGT])(i?B)?)?$/i.exec(text) ?? [];
  if (!digits) return undefined;
  const power = PREFIXES.indexOf(prefix.toUpperCase());
  const bytes = Math.ceil(Number(digits) * 1024 ** power);
  if (suffix?.length === 1 && power > 1) {
    warn(
      `${text} is taken for ${digits} ${PREFIXES[power]}iB, ${bytes} bytes; a drive sold as ${digits} ${PREFIXES[power]}B ` +
        `has about ${Math.round(Number(digits) * 1000 ** power)}. To fit one, give --size its sectors, ` +
        'such as --size 234441648s, and the partition the size rest',
    );
  }
  return bytes;
}

export function parseSize(text: string): number {
  const size = bytesOf(text);
  if (!size) throw new UsageError(`--size ${text}: the size must be ${SIZE_FORM}`);
  return size;
}

export function parsePartition(text: string): Request {
  const wrong = (why: string): Error => new UsageError(`--partition ${text}: ${why}`);
  const [head, ...settings] = text.split(SETTING_START);
  const [, typeName, sizeText] = /^([^:]*):([^:,]*)$/.exec(head) ?? [];
  if (typeName === undefined) {
    throw wrong('expected TYPE:SIZE[,label=NAME][,cluster=SIZE][,from=FOLDER], such as fat32:256M');
  }
  const setting = (name: string): string | undefined => {
    const values = settings.filter((each) => each.startsWith(`${name}=`)).map((each) => each.slice(name.length + 1));
    if (values.length > 1 || values[0] === '') throw wrong(`${name}= takes one value`);
    return values[0];
  };
  const [label, cluster, folder] = ['label', 'cluster', 'from'].map(setting);

  const type = TYPES.find((name) => name === typeName.toLowerCase());
  if (!type) throw wrong(`the type must be one of ${TYPES.join(', ')}`);
  const size = (['rest', 'fit'] as const).find((word) => word === sizeText.toLowerCase()) ?? bytesOf(sizeText);
  if (!size) throw wrong(`the size must be rest, fit, or ${SIZE_FORM}`);
  if (size === 'fit' && folder === undefined) throw wrong('fit needs from=FOLDER');
  const clusterBytes = cluster === undefined ? undefined : bytesOf(cluster);
  if (cluster !== undefined && !clusterBytes) throw wrong('cluster= takes a size from 512 to 64K');
  return { spec: { type, size, label, clusterBytes }, folder };
}

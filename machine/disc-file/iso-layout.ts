/**
 * Lays a tree of files out as ISO 9660. Long names go into Rock Ridge alone: KallistiOS prefers Joliet where it finds
 * it, but Joliet has shorter names, and KallistiOS cannot open one with an accent.
 */
import { DESCRIPTOR_SECTOR, DescriptorAt, DescriptorType, RecordFlag, STANDARD_ID } from '../../hw/iso9660/records.js';
import { DISC_SECTOR_SIZE } from '../../hw/protocol/packets.js';

/** What fits a directory record. KallistiOS does not follow a name into a continuation area. */
export const MAX_NAME_BYTES = 201;
const MAX_RECORD_BYTES = 254;
const PATH_TABLE_LBA = DESCRIPTOR_SECTOR + 2;
const Mode = { DIRECTORY: 0o40555, FILE: 0o100444 };
const NO_DATE = [...Buffer.from('0'.repeat(16)), 0];

export interface TreeNode {
  name: string;
  /** Seconds since 1970. */
  time: number;
  size: number;
  /** Only a directory has them. */
  children?: TreeNode[];
}

export interface IsoLayout<File> {
  /** All that comes before the files' content. */
  head: Uint8Array;
  /** In the order of their addresses. */
  files: { file: File; lba: number }[];
  sectors: number;
}

interface Placed {
  node: TreeNode;
  id: string;
  lba: number;
  size: number;
  parent?: Placed;
  children: Placed[];
}

const sectorsOf = (bytes: number): number => Math.ceil(bytes / DISC_SECTOR_SIZE);
const little = (value: number, length: number): number[] =>
  Array.from({ length }, (_, at) => (value >>> (8 * at)) & 0xff);
const big = (value: number, length: number): number[] => little(value, length).reverse();
const both = (value: number, length: number): number[] => [...little(value, length), ...big(value, length)];
const text = (value: string, length = 0): number[] => [...Buffer.from(value.padEnd(length))];
const even = (bytes: number[]): number[] => (bytes.length % 2 ? [...bytes, 0] : bytes);
const extension = (kind: string, data: number[]): number[] => [...text(kind), 4 + data.length, 1, ...data];
const plain = (name: string): string => name.replace(/\W/g, '_').toUpperCase();

const ROCK_RIDGE_MARK = extension('SP', [0xbe, 0xef, 0]);
const ROCK_RIDGE_VERSION = extension('ER', [10, 0, 0, 1, ...text('RRIP_1991A')]);

/** Gives each entry of a directory an 8.3 name of its own, and sorts them by it. */
function placeChildren(parent: Placed): Placed[] {
  const taken = new Set<string>();
  let serial = 0;
  const children = parent.node.children!.map((node) => {
    const dot = node.children ? -1 : node.name.lastIndexOf('.');
    const stem = plain(dot > 0 ? node.name.slice(0, dot) : node.name).slice(0, 8);
    const ending = node.children ? '' : `.${dot > 0 ? plain(node.name.slice(dot + 1)).slice(0, 3) : ''};1`;
    const shown = (base: string): string => base + ending.replace(/\.?;1$/, '');
    let base = stem;
    while (taken.has(shown(base))) base = stem.slice(0, 8 - `${++serial}`.length) + serial;
    taken.add(shown(base));
    return { node, id: base + ending, lba: 0, size: node.size, parent, children: [] };
  });
  const order = ({ id }: Placed): string => id.replace(/[.;]/g, ' ');
  return children.sort((a, b) => (order(a) < order(b) ? -1 : 1));
}

function recordOf({ node, lba, size }: Placed, id: number[], extensions: number[] = []): number[] {
  const date = new Date(node.time * 1e3);
  const year = Math.min(255, Math.max(0, date.getUTCFullYear() - 1900));
  const time = [
    year,
    date.getUTCMonth() + 1,
    date.getUTCDate(),
    date.getUTCHours(),
    date.getUTCMinutes(),
    date.getUTCSeconds(),
    0,
  ];
  const flags = node.children ? RecordFlag.DIRECTORY : 0;
  const fixed = even([0, 0, ...both(lba, 4), ...both(size, 4), ...time, flags, 0, 0, ...both(1, 2), id.length, ...id]);
  const record = even([...fixed, ...extensions]);
  return record.with(0, record.length);
}

function attributesOf({ node }: Placed): number[] {
  const [mode, links] = node.children ? [Mode.DIRECTORY, 2] : [Mode.FILE, 1];
  return extension(
    'PX',
    [mode, links, 0, 0].flatMap((value) => both(value, 4)),
  );
}

/** Calls `put` with each record of a directory and its offset. Returns the directory's size. */
function writeDirectory(directory: Placed, put?: (record: number[], at: number) => void): number {
  const { parent = directory, children } = directory;
  const own = attributesOf(directory);
  let at = 0;
  const add = (record: number[]): void => {
    if ((at % DISC_SECTOR_SIZE) + record.length > DISC_SECTOR_SIZE) at = sectorsOf(at) * DISC_SECTOR_SIZE;
    put?.(record, at);
    at += record.length;
  };
  add(recordOf(directory, [0], directory.parent ? own : [...ROCK_RIDGE_MARK, ...own, ...ROCK_RIDGE_VERSION]));
  add(recordOf(parent, [1], attributesOf(parent)));
  for (const child of children) {
    const name = extension('NM', [0, ...text(child.node.name)]);
    const full = recordOf(child, text(child.id), [...attributesOf(child), ...name]);
    add(full.length <= MAX_RECORD_BYTES ? full : recordOf(child, text(child.id), name));
  }
  return sectorsOf(at) * DISC_SECTOR_SIZE;
}

function pathTable(directories: Placed[], order: typeof little): Uint8Array {
  const numbers = new Map(directories.map((directory, index) => [directory, index + 1]));
  const rows = directories.map(({ id, lba, parent }) =>
    even([id.length, 0, ...order(lba, 4), ...order(parent ? numbers.get(parent)! : 1, 2), ...text(id)]),
  );
  return Uint8Array.from(rows.flat());
}

function primaryDescriptor(root: Placed, sectors: number, tableBytes: number): Uint8Array {
  const sector = new Uint8Array(DISC_SECTOR_SIZE);
  const label = text(plain(root.node.name).slice(0, 32), 32);
  const tables = [...little(PATH_TABLE_LBA, 4), ...little(0, 4), ...big(PATH_TABLE_LBA + sectorsOf(tableBytes), 4)];
  sector.set([DescriptorType.PRIMARY, ...text(STANDARD_ID), 1, 0, ...text('', 32), ...label]);
  sector.set(both(sectors, 4), DescriptorAt.SECTORS);
  sector.set(
    [...both(1, 2), ...both(1, 2), ...both(DISC_SECTOR_SIZE, 2), ...both(tableBytes, 4), ...tables],
    DescriptorAt.SET_SIZE,
  );
  // After the root come seven fields of text, four dates and the version.
  sector.set(
    [...recordOf(root, [0]), ...text('', 623), ...[NO_DATE, NO_DATE, NO_DATE, NO_DATE].flat(), 1],
    DescriptorAt.ROOT,
  );
  return sector;
}

export function layOutIso<Node extends TreeNode>(tree: Node): IsoLayout<Node> {
  const directories: Placed[] = [{ node: tree, id: '\0', lba: 0, size: 0, children: [] }];
  for (const directory of directories) {
    directory.children = placeChildren(directory);
    for (const child of directory.children) if (child.node.children) directories.push(child);
  }
  const tableBytes = pathTable(directories, little).length;
  let next = PATH_TABLE_LBA + 2 * sectorsOf(tableBytes);
  const place = (placed: Placed): void => {
    placed.lba = next;
    next += sectorsOf(placed.size);
  };
  for (const directory of directories) place(Object.assign(directory, { size: writeDirectory(directory) }));
  const head = new Uint8Array(next * DISC_SECTOR_SIZE);
  const files = directories.flatMap(({ children }) => children.filter(({ node }) => !node.children));
  files.forEach(place);

  const put = (lba: number, bytes: ArrayLike<number>, at = 0): void => head.set(bytes, lba * DISC_SECTOR_SIZE + at);
  put(DESCRIPTOR_SECTOR, primaryDescriptor(directories[0], next, tableBytes));
  put(DESCRIPTOR_SECTOR + 1, [DescriptorType.END, ...text(STANDARD_ID), 1]);
  put(PATH_TABLE_LBA, pathTable(directories, little));
  put(PATH_TABLE_LBA + sectorsOf(tableBytes), pathTable(directories, big));
  for (const directory of directories) writeDirectory(directory, (record, at) => put(directory.lba, record, at));
  return { head, files: files.map(({ node, lba }) => ({ file: node as Node, lba })), sectors: next };
}

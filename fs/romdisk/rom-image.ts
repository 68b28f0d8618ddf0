import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { raw, struct, u32be } from '../../kos/blocks/struct.js';
import { NAME_MAX, PATH_MAX } from '../../kos/vfs/constants.js';
import { decodeName, storedName } from '../volume/stored-name.js';

const MAGIC = '-rom1fs-';
const ALIGNMENT = 16;
const CHECKSUMMED_BYTES = 512;
const WORD = u32be(0);
const WORD_BYTES = 4;
const TYPE_MASK = 7;

/** A name follows each header. */
const ImageHeader = struct(16, { magic: raw(0, 8), size: u32be(8), checksum: u32be(12) });
const EntryHeader = struct(16, { nextAndFlags: u32be(0), info: u32be(4), size: u32be(8), checksum: u32be(12) });

export const RomType = {
  HARD_LINK: 0,
  DIRECTORY: 1,
  FILE: 2,
  SYMLINK: 3,
  BLOCK_DEVICE: 4,
  CHARACTER_DEVICE: 5,
  SOCKET: 6,
  FIFO: 7,
} as const;

export interface RomNode {
  /** Of its header; 0 for the root. */
  offset: number;
  type: number;
  /** A hard link's target, a directory's first entry, or a device's numbers. */
  info: number;
  start: number;
  size: number;
  /** How many names it has. */
  links: number;
  /** A directory's names in order, with hard links resolved and without the dots. */
  children: { name: string; node: RomNode }[];
}

export interface RomTree {
  size: number;
  /** By offset. */
  nodes: Map<number, RomNode>;
}

function refuse(cause: string): never {
  throw new ErrnoError(EINVAL, `bad romfs image: ${cause}`);
}

function sumsToZero(image: Uint8Array, from: number, to: number): boolean {
  let sum = 0;
  for (let at = from; at + WORD_BYTES <= to; at += WORD_BYTES) sum = (sum + WORD.get(image, at)) | 0;
  return sum === 0;
}

/** Where the padded name at `at` ends. */
function skipName(image: Uint8Array, at: number): number {
  const length = image.subarray(at, at + NAME_MAX).indexOf(0);
  const end = at + (Math.floor(length / ALIGNMENT) + 1) * ALIGNMENT;
  if (length < 0 || end > image.length) refuse(`the name at offset ${at} has no end`);
  return end;
}

function usedPart(whole: Uint8Array): Uint8Array {
  const { magic, size } = ImageHeader.read(whole);
  if (Buffer.from(magic).toString('latin1') !== MAGIC) refuse(`it does not start with "${MAGIC}"`);
  if (whole.length < ImageHeader.byteLength || size > whole.length) refuse(`it is cut short at ${whole.length} bytes`);
  if (!sumsToZero(whole, 0, Math.min(size, CHECKSUMMED_BYTES))) refuse('the checksum of its header is wrong');
  return whole.subarray(0, size);
}

function readEntry(image: Uint8Array, offset: number): { node: RomNode; next: number } {
  if (offset % ALIGNMENT !== 0 || offset + EntryHeader.byteLength > image.length) {
    refuse(`no entry can be at offset ${offset}`);
  }
  const header = EntryHeader.read(image, offset);
  const start = skipName(image, offset + EntryHeader.byteLength);
  if (!sumsToZero(image, offset, start)) refuse(`the checksum of the entry at offset ${offset} is wrong`);
  const type = header.nextAndFlags & TYPE_MASK;
  const size = type === RomType.FILE || type === RomType.SYMLINK ? header.size : 0;
  if (start + size > image.length) refuse(`the file at offset ${offset} runs past the end`);
  if (type === RomType.SYMLINK && size >= PATH_MAX) refuse(`the symlink at offset ${offset} is too long`);
  return {
    node: { offset, type, info: header.info, start, size, links: 0, children: [] },
    next: header.nextAndFlags - (header.nextAndFlags % ALIGNMENT),
  };
}

/** Follows hard links, and points each straight at the result so that no chain is walked twice. */
function resolve(link: RomNode, nodes: Map<number, RomNode>): RomNode {
  const chain = new Set<RomNode>();
  let node = link;
  while (node.type === RomType.HARD_LINK) {
    const target = nodes.get(node.info);
    chain.add(node);
    if (!target || chain.has(target) || target.type === RomType.DIRECTORY) {
      refuse(`the hard link at offset ${link.offset} leads to no file`);
    }
    node = target;
  }
  for (const each of chain) each.info = node.offset;
  return node;
}

/** Reads and verifies every header, each once. Throws EINVAL with the place of any fault. */
export function parseRomImage(whole: Uint8Array): RomTree {
  const image = usedPart(whole);
  const first = skipName(image, ImageHeader.byteLength);
  const root: RomNode = { offset: 0, type: RomType.DIRECTORY, info: first, start: 0, size: 0, links: 1, children: [] };
  const nodes = new Map([[root.offset, root]]);
  const directories = [root];
  for (const directory of directories) {
    const isEmpty = directory.info === directory.offset || (directory === root && first === image.length);
    for (let offset = isEmpty ? 0 : directory.info; offset !== 0;) {
      if (nodes.has(offset)) refuse(`the entry at offset ${offset} is reached twice`);
      const { node, next } = readEntry(image, offset);
      const nameAt = offset + EntryHeader.byteLength;
      nodes.set(offset, node);
      if (!['.', '..'].includes(storedName(image, nameAt, node.start - nameAt).toString())) {
        directory.children.push({ name: decodeName(image, nameAt, NAME_MAX), node });
        if (node.type === RomType.DIRECTORY) directories.push(node);
      }
      offset = next;
    }
  }
  for (const child of directories.flatMap((directory) => directory.children)) {
    child.node = resolve(child.node, nodes);
    child.node.links++;
  }
  return { size: image.length, nodes };
}

import { copyBytes } from '../../hw/support/copy.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { ENXIO, EROFS } from '../../kos/edge/errno.js';
import { NAME_MAX, S_IFBLK, S_IFCHR, S_IFDIR, S_IFIFO, S_IFLNK, S_IFREG, S_IFSOCK } from '../../kos/vfs/constants.js';
import type { stat_t, statvfs_t } from '../../kos/vfs/records.js';
import { type Format, type Listed, type Node, NodeKind } from '../volume/format.js';
import { foldAsciiCase } from '../volume/stored-name.js';
import { parseRomImage, type RomNode, type RomTree, RomType } from './rom-image.js';

const BLOCK_BYTES = 1024;
const PERMISSIONS = 0o555;

const TYPES: Record<number, { kind: NodeKind; mode: number }> = {
  [RomType.DIRECTORY]: { kind: NodeKind.DIRECTORY, mode: S_IFDIR },
  [RomType.FILE]: { kind: NodeKind.FILE, mode: S_IFREG },
  [RomType.SYMLINK]: { kind: NodeKind.SYMLINK, mode: S_IFLNK },
  [RomType.BLOCK_DEVICE]: { kind: NodeKind.FILE, mode: S_IFBLK },
  [RomType.CHARACTER_DEVICE]: { kind: NodeKind.FILE, mode: S_IFCHR },
  [RomType.SOCKET]: { kind: NodeKind.FILE, mode: S_IFSOCK },
  [RomType.FIFO]: { kind: NodeKind.FILE, mode: S_IFIFO },
};

interface Lookups {
  exact: Map<string, RomNode>;
  folded: Map<string, RomNode>;
}

function toNode({ offset, type, start, size }: RomNode): Node {
  return { key: offset, kind: TYPES[type].kind, start, size, linked: true };
}

function refuseChange(): never {
  throw new ErrnoError(EROFS, 'a romdisk cannot be changed');
}

/** A romfs image, as genromfs makes them. It never changes, so each thread keeps its own table of it. */
export class RomFormat implements Format {
  readonly type = 'romdisk';
  readonly maxFileSize = 2 ** 32 - 1;
  readonly hasSymlinks = true;
  readonly create = refuseChange;
  readonly remove = refuseChange;
  readonly rename = refuseChange;
  readonly release = refuseChange;
  readonly write = refuseChange;
  readonly resize = refuseChange;
  private readonly tree: RomTree;
  private readonly lookups = new Map<number, Lookups>();

  /** Throws EINVAL for a bad image. */
  constructor(private readonly image: Uint8Array) {
    this.tree = parseRomImage(image);
  }

  root(): Node {
    return toNode(this.stored(0));
  }

  lookup(directory: Node, name: string): Node | undefined {
    const { exact, folded } = this.lookups.get(directory.key) ?? this.index(directory.key);
    const found = exact.get(name) ?? folded.get(foldAsciiCase(name));
    return found && toNode(found);
  }

  list(directory: Node, cursor: number): Listed | undefined {
    const child = this.stored(directory.key).children.at(cursor);
    return child && { name: child.name, node: toNode(child.node), time: 0, next: cursor + 1 };
  }

  describe(node: Node): Partial<stat_t> {
    const { type, info, links } = this.stored(node.key);
    return {
      st_mode: TYPES[type].mode | PERMISSIONS,
      st_ino: node.key || 1,
      st_nlink: type === RomType.DIRECTORY ? 2 : links,
      st_rdev: type === RomType.BLOCK_DEVICE || type === RomType.CHARACTER_DEVICE ? info : 0,
      st_blksize: BLOCK_BYTES,
    };
  }

  checkOpenable(node: Node): void {
    if (node.kind !== NodeKind.FILE || this.stored(node.key).type === RomType.FILE) return;
    throw new ErrnoError(ENXIO, 'is a device, FIFO or socket, which holds no data');
  }

  space(): statvfs_t {
    const blocks = Math.ceil(this.tree.size / BLOCK_BYTES);
    return { f_bsize: BLOCK_BYTES, f_blocks: blocks, f_bfree: 0, f_namemax: NAME_MAX - 1 };
  }

  read(node: Node, position: number, into: Uint8Array, length: number): void {
    copyBytes(into, 0, this.image, node.start + position, length);
  }

  private stored(key: number): RomNode {
    return this.tree.nodes.get(key)!;
  }

  private index(key: number): Lookups {
    // Reversed, so that the first of two equal names is the one that stays.
    const children = this.stored(key).children.toReversed();
    const lookups = {
      exact: new Map(children.map(({ name, node }) => [name, node])),
      folded: new Map(children.map(({ name, node }) => [foldAsciiCase(name), node])),
    };
    this.lookups.set(key, lookups);
    return lookups;
  }
}

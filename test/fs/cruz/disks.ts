import { type BootOptions, type Kernel, memoryMedia } from 'dreamdisk';
import { bootForTest, must } from '../../support/kernel.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;

export const deviceOf = (kos: Kernel) => must(kos, kos.g1_ata_blockdev_for_device(1));
export const check = (kos: Kernel, repair = false) => must(kos, kos.fs_cruz_check(deviceOf(kos), repair));
export const freeBlocks = (kos: Kernel) => must(kos, kos.fs_statvfs('/hd0')).f_bfree;

/** A machine on `disk` that is shut down when the test ends. */
export function start(disk: Uint8Array | BootOptions['disk'], options: BootOptions = {}) {
  const kos = bootForTest({ disk: disk instanceof Uint8Array ? memoryMedia(disk) : disk, ...options });
  must(kos, kos.g1_ata_init());
  return kos;
}

export function mount(kos: Kernel, writable = true) {
  must(kos, kos.fs_cruz_mount('/hd0', deviceOf(kos), Number(writable)));
  return kos;
}

export function unmount(kos: Kernel) {
  must(kos, kos.fs_unmount('/hd0'));
  return kos;
}

export function format(kos: Kernel) {
  must(kos, kos.fs_cruz_format(deviceOf(kos)));
  return kos;
}

export const FREE = 1;
export const DIRECTORY = 2;
export const FILE = 4;
export const SELF = 8;
export const PARENT = 16;
export const CONTINUED = 32;

/** An image laid out by hand from the format's description, with no help from the code under test. */
export class RawImage {
  readonly bytes: Buffer;
  private nextBlock = 129;

  constructor(blocks = 400) {
    this.bytes = Buffer.alloc(blocks * KIB);
    for (let block = 0; block < 129; block++) this.mark(block);
  }

  mark(block: number, used = true) {
    const [at, bit] = [KIB + (block >> 3), 0x80 >> (block % 8)];
    this.bytes[at] = used ? this.bytes[at] | bit : this.bytes[at] & ~bit;
  }

  allocate() {
    this.mark(this.nextBlock);
    return this.nextBlock++;
  }

  word(block: number, index: number, value: number) {
    this.bytes.writeUInt32BE(value, block * KIB + 4 * index);
  }

  /** `name` is in Latin-1, so that it can spell any bytes. */
  entry(block: number, slot: number, status: number, name: string, pointer: number) {
    const at = block * KIB + slot * 32;
    this.bytes.fill(0, at, at + 32).write(name, at + 1, 27, 'latin1');
    this.bytes[at] = status;
    this.bytes.writeUInt32BE(pointer, at + 28);
    return pointer;
  }

  /** Returns the index block. The data, of up to 252 blocks, follows it. */
  file(block: number, slot: number, name: string, content: Uint8Array | string) {
    const data = Buffer.from(content);
    const index = this.entry(block, slot, FILE, name, this.allocate());
    this.word(index, 0, data.length);
    for (let nth = 0; nth * KIB < data.length; nth++) this.word(index, 1 + nth, this.allocate());
    this.bytes.set(data, (index + 1) * KIB);
    return index;
  }

  directory(block: number, slot: number, name: string) {
    const child = this.entry(block, slot, DIRECTORY, name, this.allocate());
    this.entry(child, 0, PARENT, '..', block);
    return this.entry(child, 1, SELF, '.', child);
  }
}

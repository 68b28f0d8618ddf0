import { SECTOR_SIZE } from '../protocol/registers.js';
import { checkBytes } from '../support/checks.js';
import { checkMedia, checkRange, type AsyncCalls, type AsyncMedia } from './media.js';

/** Storage that answers later. */
export interface AsyncStorage extends AsyncCalls {
  readonly sectors: number;
}

interface Write {
  readonly lba: number;
  readonly end: number;
  /** Never rejects. */
  readonly over: Promise<unknown>;
}

/** Checks what goes to the storage and what comes back, and keeps calls on the same sectors in order. */
class OrderedCalls implements AsyncCalls {
  private readonly writes = new Set<Write>();

  constructor(private readonly storage: AsyncStorage) {}

  async read(lba: number, count: number): Promise<Uint8Array> {
    checkRange(this.storage.sectors, lba, count);
    const bytes = await this.afterWrites(lba, lba + count, () => this.storage.read(lba, count));
    checkBytes(`the answer to read(${lba}, ${count})`, bytes);
    if (bytes.length !== count * SECTOR_SIZE) {
      throw new RangeError(`read(${lba}, ${count}) gave ${bytes.length} bytes, not ${count * SECTOR_SIZE}`);
    }
    // The storage may use its array again.
    return new Uint8Array(bytes);
  }

  async write(lba: number, bytes: Uint8Array): Promise<void> {
    checkRange(this.storage.sectors, lba, bytes.length / SECTOR_SIZE);
    const copy = new Uint8Array(bytes);
    const end = lba + bytes.length / SECTOR_SIZE;
    const done = this.afterWrites(lba, end, () => this.storage.write(lba, copy));
    const forget = (): boolean => this.writes.delete(write);
    const write: Write = { lba, end, over: done.then(forget, forget) };
    this.writes.add(write);
    await done;
  }

  async flush(): Promise<void> {
    await this.afterWrites(0, Infinity, () => this.storage.flush());
  }

  private async afterWrites<Result>(lba: number, end: number, call: () => Promise<Result>): Promise<Result> {
    const earlier = [...this.writes].filter((write) => write.lba < end && lba < write.end);
    if (earlier.length > 0) await Promise.all(earlier.map((write) => write.over));
    return call();
  }
}

function refuseSyncCall(): never {
  throw new TypeError('this medium is asynchronous: give it to a G1Bus, or use the calls of its `async` member');
}

/** A medium on storage that answers later. The drive stays busy until each promise settles. */
export function asyncMedia(storage: AsyncStorage): AsyncMedia {
  checkMedia('storage', storage);
  const { sectors } = storage;
  return {
    sectors,
    read: refuseSyncCall,
    write: refuseSyncCall,
    flush: refuseSyncCall,
    async: new OrderedCalls(storage),
  };
}

/** The whole sectors in `bytes` bytes of what `name` says, of which there must be one. */
export function sectorsIn(name: string, bytes: number): number {
  if (bytes < SECTOR_SIZE) throw new RangeError(`${name} is smaller than one sector`);
  return Math.floor(bytes / SECTOR_SIZE);
}

export function readOnlyMedia(name: string, bytes: number, read: AsyncCalls['read']): AsyncMedia {
  const write = (): Promise<never> =>
    Promise.reject(new Error(`${name} is read-only: put a snapshotMedia over it to take the writes`));
  return asyncMedia({ sectors: sectorsIn(name, bytes), read, write, flush: () => Promise.resolve() });
}

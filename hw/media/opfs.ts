/** A medium on a file of the browser's origin-private file system. */
import { SECTOR_SIZE } from '../protocol/registers.js';
import { refuse } from '../support/checks.js';
import { asyncMedia, sectorsIn } from './async.js';
import { readBlob, type BlobLike } from './blob.js';
import { pieces, Turns } from './job.js';
import { checkSize, type AsyncMedia } from './media.js';
import { SectorMap } from './sector-map.js';

export interface OpfsMedia extends AsyncMedia {
  /** Flushes, and lets go of the file. */
  close(): Promise<void>;
}

// The browser's interfaces, as far as they are used.
interface Folder {
  getDirectoryHandle(name: string, options: { create: boolean }): Promise<Folder>;
  getFileHandle(name: string, options: { create: boolean }): Promise<FileHandle>;
}
interface FileHandle {
  getFile(): Promise<BlobLike>;
  createWritable(options: { keepExistingData: boolean }): Promise<Writable>;
  /** Only in a dedicated worker. */
  createSyncAccessHandle?(): Promise<AccessHandle>;
}
interface Writable {
  write(chunk: { type: 'write'; position: number; data: Uint8Array }): Promise<void>;
  truncate(size: number): Promise<void>;
  close(): Promise<void>;
  abort(): Promise<void>;
}
interface AccessHandle {
  read(into: Uint8Array, options: { at: number }): number;
  write(from: Uint8Array, options: { at: number }): number;
  truncate(size: number): void;
  flush(): void;
  close(): void;
}
interface Navigator {
  storage?: { getDirectory?(): Promise<Folder> };
  locks: { request(name: string, options: { signal: AbortSignal }, hold: () => unknown): Promise<unknown> };
}

/** An open file. Its calls take turns. */
interface Access {
  read(lba: number, count: number): Uint8Array | Promise<Uint8Array>;
  write(lba: number, bytes: Uint8Array): void | Promise<void>;
  resize(bytes: number): void | Promise<void>;
  flush(): void | Promise<void>;
  close(): void;
}

const MAX_UNFLUSHED_BYTES = 64 << 20;
/** After a reload, the page before may hold its lock for a moment longer. */
const LOCK_WAIT_MS = 2000;

function inPlace(handle: AccessHandle): Access {
  return {
    read(lba, count) {
      const bytes = new Uint8Array(count * SECTOR_SIZE);
      return bytes.subarray(0, handle.read(bytes, { at: lba * SECTOR_SIZE }));
    },
    write(lba, bytes) {
      const written = handle.write(bytes, { at: lba * SECTOR_SIZE });
      if (written !== bytes.length) throw new Error(`the browser wrote ${written} of ${bytes.length} bytes`);
    },
    resize: (bytes) => handle.truncate(bytes),
    flush: () => handle.flush(),
    close: () => handle.close(),
  };
}

/** A page can only write a copy of the file, which replaces it in one step. So writes gather until a flush. */
function byCopy(file: FileHandle): Access {
  const unflushed = new SectorMap();

  async function edit(change: (copy: Writable) => Promise<void>): Promise<void> {
    const copy = await file.createWritable({ keepExistingData: true });
    try {
      await change(copy);
    } catch (error) {
      await copy.abort().catch(() => {});
      throw error;
    }
    await copy.close();
  }

  async function flush(): Promise<void> {
    if (unflushed.bytes === 0) return;
    await edit(async (copy) => {
      for (const run of pieces(unflushed.runs())) {
        await copy.write({ type: 'write', position: run.lba * SECTOR_SIZE, data: unflushed.copyOf(run) });
      }
    });
    unflushed.clear();
  }

  return {
    async read(lba, count) {
      const bytes = await readBlob(await file.getFile(), lba, count);
      unflushed.copyTo(lba, Math.floor(bytes.length / SECTOR_SIZE), bytes);
      return bytes;
    },
    async write(lba, bytes) {
      if (unflushed.bytes > MAX_UNFLUSHED_BYTES) await flush();
      unflushed.set(lba, bytes);
    },
    resize: (bytes) => edit((copy) => copy.truncate(bytes)),
    flush,
    close() {},
  };
}

/** Two tabs on one disk would ruin its filesystem. Gives the function that unlocks. */
function lock({ locks }: Navigator, path: string): Promise<() => Promise<unknown>> {
  return new Promise((resolve, reject) => {
    const hold = (): Promise<void> => new Promise((release) => resolve(() => (release(), released)));
    const released = locks.request(`dreamdisk:${path}`, { signal: AbortSignal.timeout(LOCK_WAIT_MS) }, hold);
    released.catch((cause: unknown) => {
      const isTaken = (cause as Error).name === 'TimeoutError';
      const reason = isTaken ? 'it is already open, in this tab or another' : String(cause);
      reject(new Error(`cannot open ${path}: ${reason}`, { cause }));
    });
  });
}

async function findFile(root: Folder, path: string, create: boolean): Promise<FileHandle> {
  const names = path.split('/');
  try {
    let folder = root;
    for (const name of names.slice(0, -1)) folder = await folder.getDirectoryHandle(name, { create });
    return await folder.getFileHandle(names[names.length - 1], { create });
  } catch (cause) {
    const isMissing = (cause as Error).name === 'NotFoundError';
    throw new Error(`cannot open ${path}: ${isMissing ? 'give a size to create it' : String(cause)}`, { cause });
  }
}

function mediaOn(access: Access, path: string, sectors: number, unlock: () => Promise<unknown>): OpfsMedia {
  const turns = new Turns();
  let isOpen = true;
  const inTurn = <Result>(call: () => Result | Promise<Result>): Promise<Result> =>
    turns.take(async () => {
      if (!isOpen) throw new Error(`${path} has been closed`);
      return call();
    });
  const media = asyncMedia({
    sectors,
    read: (lba, count) => inTurn(() => access.read(lba, count)),
    write: (lba, bytes) => inTurn(() => access.write(lba, bytes)),
    flush: () => inTurn(() => access.flush()),
  });
  async function close(): Promise<void> {
    if (!isOpen) return;
    await media.async.flush();
    isOpen = false;
    access.close();
    await unlock();
  }
  return { ...media, close };
}

/** Opens the file at `path`. If it is missing or empty, and `size` is given, it becomes that many bytes of zeros. */
export async function opfsMedia(path: string, size?: number): Promise<OpfsMedia> {
  if (typeof path !== 'string') refuse('the path', 'a string', path);
  if (size !== undefined) checkSize(size);
  const { navigator } = globalThis as unknown as { navigator?: Navigator };
  if (!navigator?.storage?.getDirectory) {
    throw new Error('there is no origin-private file system here: it needs a browser, and HTTPS or localhost');
  }
  const plainPath = path.split('/').filter(Boolean).join('/');
  const unlock = await lock(navigator, plainPath);
  let access: Access | undefined;
  try {
    const file = await findFile(await navigator.storage.getDirectory(), plainPath, size !== undefined);
    let bytes = (await file.getFile()).size;
    access = file.createSyncAccessHandle ? inPlace(await file.createSyncAccessHandle()) : byCopy(file);
    if (bytes === 0 && size !== undefined) await access.resize((bytes = size));
    return mediaOn(access, path, sectorsIn(path, bytes), unlock);
  } catch (error) {
    access?.close();
    await unlock();
    throw error;
  }
}

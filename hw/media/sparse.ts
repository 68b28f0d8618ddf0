import { SECTOR_SIZE } from '../protocol/registers.js';
import { checkAccess, checkMedia, extendRuns, type Media, type MediaHandle, type Run } from './media.js';
import { PAGE_BYTES, PageStore } from './page-store.js';
import { snapshotMedia } from './snapshots.js';

const PAGE_SECTORS = PAGE_BYTES / SECTOR_SIZE;

export interface SparseHandle extends MediaHandle {
  kind: 'sparse';
  sectors: number;
  pages: SharedArrayBuffer;
  base: MediaHandle | undefined;
}

/** Keeps only the pages that were written. The others read from `base`, or as zeros. */
export class SparseMedia implements Media {
  private readonly store: PageStore;

  constructor(
    readonly sectors: number,
    private readonly base?: Media,
    pages?: SharedArrayBuffer,
  ) {
    this.store = new PageStore(Math.ceil(sectors / PAGE_SECTORS), pages);
  }

  read(lba: number, count: number, into: Uint8Array): void {
    checkAccess(this, lba, count, into);
    this.store.refresh();
    this.forEachRun(lba, count, (done, run, at) => {
      const part = into.subarray(done * SECTOR_SIZE, (done + run) * SECTOR_SIZE);
      if (at) part.set(this.store.bytes.subarray(at, at + part.length));
      else if (this.base) this.base.read(lba + done, run, part);
      else part.fill(0);
    });
  }

  write(lba: number, count: number, from: Uint8Array): void {
    checkAccess(this, lba, count, from);
    this.store.refresh();
    this.addPages(lba, count, from);
    this.forEachRun(lba, count, (done, run, at) => {
      if (at) this.store.bytes.set(from.subarray(done * SECTOR_SIZE, (done + run) * SECTOR_SIZE), at);
    });
  }

  flush(): void {}

  /** The runs that hold everything written, by any thread, rounded out to pages and in rising order. */
  writtenRuns(): Run[] {
    this.store.refresh();
    const runs: Run[] = [];
    for (const page of this.store.present()) {
      const lba = page * PAGE_SECTORS;
      extendRuns(runs, lba, Math.min(PAGE_SECTORS, this.sectors - lba));
    }
    return runs;
  }

  share(): SparseHandle {
    const { base, sectors } = this;
    if (base && !base.share) throw new TypeError('threads cannot use this overlay, because its base has no share()');
    return { kind: 'sparse', sectors, base: base?.share?.(), pages: this.store.share() };
  }

  /** Gives a frame to each page that the write changes. One that fails leaves the medium's contents as they were. */
  private addPages(lba: number, count: number, from: Uint8Array): void {
    const { store, base } = this;
    const added: [page: number, old?: Uint8Array][] = [];
    for (let page = Math.floor(lba / PAGE_SECTORS); count > 0 && page * PAGE_SECTORS < lba + count; page++) {
      if (store.find(page)) continue;
      const first = page * PAGE_SECTORS;
      const start = (first - lba) * SECTOR_SIZE;
      const end = Math.min(start + PAGE_BYTES, count * SECTOR_SIZE);
      if (!base && isZero(from, Math.max(0, start), end)) continue;
      if (base && (start < 0 || end - start < PAGE_BYTES)) {
        const old = new Uint8Array(Math.min(PAGE_SECTORS, this.sectors - first) * SECTOR_SIZE);
        base.read(first, old.length / SECTOR_SIZE, old);
        added.push([page, old]);
      } else {
        added.push([page]);
      }
    }
    store.reserve(added.length, Math.ceil(count / PAGE_SECTORS));
    for (const [page, old] of added) {
      const at = store.findOrAdd(page);
      if (old) store.bytes.set(old, at);
    }
  }

  /** Splits the sectors into runs that are all absent (`at` is 0) or lie back to back in the store from `at`. */
  private forEachRun(lba: number, count: number, visit: (done: number, run: number, at: number) => void): void {
    for (let done = 0; done < count;) {
      let page = Math.floor((lba + done) / PAGE_SECTORS);
      const skipped = lba + done - page * PAGE_SECTORS;
      const frame = this.store.find(page);
      let run = PAGE_SECTORS - skipped;
      while (done + run < count && this.store.find(++page) === (frame && frame + (skipped + run) * SECTOR_SIZE)) {
        run += PAGE_SECTORS;
      }
      run = Math.min(run, count - done);
      visit(done, run, frame && frame + skipped * SECTOR_SIZE);
      done += run;
    }
  }
}

function isZero(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (bytes[at] !== 0) return false;
  return true;
}

/** A copy-on-write view of `base`, which it never writes or flushes. The changes live in memory. */
export function overlayMedia(base: Media): Media {
  checkMedia('base', base);
  // A page that is written in part is filled from the base at once, which an asynchronous one cannot do.
  return base.async ? snapshotMedia(base) : new SparseMedia(base.sectors, base);
}
